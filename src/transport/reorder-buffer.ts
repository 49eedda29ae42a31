import type { Gap } from '../codec/codec.js';
import { type Clock, Timer } from '../runtime/clock.js';
import { sequenceDistance } from '../wire/rtp.js';

export const REORDER_WAIT_MS = 100;
/** A packet further than this from the newest is not of the same run (RFC 3550 A.1). */
const MAX_DROPOUT = 3000;
/** A first packet further than this past the announced start means that we joined late. */
const MAX_START_DISTANCE = 512;
const MAX_HELD_PACKETS = 4096;
const MAX_HELD_BYTES = 8 * 1024 * 1024;
const MAX_STRAYS = 512;
/** Old numbers are duplicates, unless this many come for this long with nothing new among them. */
const REWIND_PACKETS = 8;
const REWIND_MS = 500;

interface Sequenced {
  sequence: number;
  /** What holding the packet costs. */
  size: number;
}

interface Arrival<Packet> {
  packet: Packet;
  atMs: number;
}

export interface ReorderOptions<Packet> {
  clock: Clock;
  /** Where the sender said that it would start. */
  firstSequence?: number;
  /** How long a missing packet is waited for. */
  waitMs?: number;
  onPacket: (packet: Packet, gap: Gap) => void;
}

/** Passes packets on in order and once each. It holds them only while one before is missing. */
export class ReorderBuffer<Packet extends Sequenced> {
  readonly #options: ReorderOptions<Packet>;
  readonly #timer: Timer;
  /** By index, which is the sequence number without its wraps; in order of arrival. */
  readonly #held = new Map<number, Arrival<Packet>>();
  #heldBytes = 0;
  /** Packets that do not fit the run, kept in case they are the start of another. */
  #strays: Arrival<Packet>[] = [];
  #started = false;
  #next = 0;
  #highest = 0;
  #passedAny = false;
  #gap: Gap = 0;

  constructor(options: ReorderOptions<Packet>) {
    this.#options = options;
    this.#timer = new Timer(options.clock, () => this.#giveUpOverdue());
  }

  get #waitMs(): number {
    return this.#options.waitMs ?? REORDER_WAIT_MS;
  }

  /** The highest sequence number so far, with its wraps counted above bit 16. */
  get highestIndex(): number {
    return this.#highest;
  }

  /** How many packets up to this one are still to be passed on; undefined if it is out of reach. */
  outstanding(sequence: number): number | undefined {
    const distance = sequenceDistance(this.#next - 1, sequence);
    return this.#started && Math.abs(distance) <= MAX_DROPOUT ? Math.max(0, distance) : undefined;
  }

  push(packet: Packet): void {
    if (!this.#started) this.#start(packet.sequence);
    const index = this.#indexOf(packet);
    if (index === this.#next && this.#held.size === 0 && this.#strays.length === 0) {
      this.#highest = index;
      return this.#passOn(packet);
    }
    const arrival = { packet, atMs: this.#options.clock.now() };
    if (index < this.#next || index > this.#highest + MAX_DROPOUT) {
      this.#noteStray(arrival);
    } else {
      if (this.#strays.length > 0) this.#strays = [];
      this.#accept(index, arrival);
    }
  }

  /** Gives up on whatever comes before this packet. */
  skipTo(sequence: number): void {
    const isFar = !this.#started || Math.abs(sequenceDistance(this.#next, sequence)) > MAX_DROPOUT;
    if (!isFar && sequenceDistance(this.#next, sequence) <= 0) return;
    this.flush();
    const skipped = sequenceDistance(this.#next, sequence);
    if (isFar) this.#beginRun(sequence, 'unknown');
    else if (skipped > 0)
      this.#beginRun(this.#next + skipped, this.#passedAny ? skipped : 'unknown');
    this.#started = true;
  }

  /** Stops waiting, and passes on all that is held. */
  flush(): void {
    while (this.#held.size > 0) this.#skipGap();
    this.#timer.stop();
  }

  close(): void {
    this.#held.clear();
    this.#strays = [];
    this.#timer.stop();
  }

  #indexOf(packet: Packet): number {
    return this.#highest + sequenceDistance(this.#highest, packet.sequence);
  }

  #start(sequence: number): void {
    const { firstSequence } = this.#options;
    const distance = firstSequence === undefined ? -1 : sequenceDistance(firstSequence, sequence);
    if (distance >= 0 && distance <= MAX_START_DISTANCE) this.#beginRun(firstSequence!, 0);
    else this.#beginRun(sequence, 'unknown');
    this.#started = true;
  }

  #beginRun(sequence: number, gap: Gap): void {
    this.#next = this.#highest = sequence;
    this.#gap = gap;
  }

  #accept(index: number, arrival: Arrival<Packet>): void {
    if (this.#held.has(index)) return;
    this.#highest = Math.max(this.#highest, index);
    this.#held.set(index, arrival);
    this.#heldBytes += arrival.packet.size;
    this.#passOnReady();
    while (this.#held.size > 0 && this.#overfull) this.#skipGap();
    if (this.#held.size === 0) this.#timer.stop();
    else if (!this.#timer.running) this.#timer.start(this.#waitMs);
  }

  get #overfull(): boolean {
    return this.#held.size > MAX_HELD_PACKETS || this.#heldBytes > MAX_HELD_BYTES;
  }

  #passOnReady(): void {
    for (let ready; (ready = this.#held.get(this.#next));) {
      this.#held.delete(this.#next);
      this.#heldBytes -= ready.packet.size;
      this.#passOn(ready.packet);
    }
  }

  #passOn(packet: Packet): void {
    const gap = this.#gap;
    this.#next++;
    this.#gap = 0;
    this.#passedAny = true;
    this.#options.onPacket(packet, gap);
  }

  #skipGap(): void {
    const from = this.#next;
    while (!this.#held.has(this.#next)) this.#next++;
    // What went by before our first packet may have been sent before we listened.
    this.#gap = this.#passedAny ? this.#next - from : 'unknown';
    this.#passOnReady();
  }

  /** Each wait counts from a packet's own arrival, so that several gaps do not add up. */
  #giveUpOverdue(): void {
    for (const [index, { atMs }] of this.#held) {
      const leftMs = atMs + this.#waitMs - this.#options.clock.now();
      if (leftMs >= 1) return this.#timer.start(leftMs);
      while (this.#held.has(index)) this.#skipGap();
    }
  }

  #noteStray(arrival: Arrival<Packet>): void {
    const fromStray = (stray: Arrival<Packet>): number =>
      sequenceDistance(stray.packet.sequence, arrival.packet.sequence);
    if (this.#strays.some((stray) => fromStray(stray) === 0)) return;
    if (this.#strays[0] && Math.abs(fromStray(this.#strays[0])) > MAX_DROPOUT) this.#strays = [];
    if (this.#strays.length === MAX_STRAYS) this.#strays.pop();
    const count = this.#strays.push(arrival);
    const mayBeDuplicate = Math.abs(this.#indexOf(arrival.packet) - this.#highest) <= MAX_DROPOUT;
    const isNewRun = mayBeDuplicate
      ? count >= REWIND_PACKETS && arrival.atMs - this.#strays[0]!.atMs >= REWIND_MS
      : count >= 2;
    if (isNewRun) this.#followStrays();
  }

  #followStrays(): void {
    this.flush();
    const strays = this.#strays
      .splice(0)
      .sort((a, b) => sequenceDistance(b.packet.sequence, a.packet.sequence));
    if (strays[0]) this.#beginRun(strays[0].packet.sequence, 'unknown');
    for (const stray of strays) this.#accept(this.#indexOf(stray.packet), stray);
  }
}
