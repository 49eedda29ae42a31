import { Timer } from '../../runtime/clock.js';
import type { Runtime } from '../../runtime/random.js';
import { MAX_NEEDS, type Need, type RepairPacket, type Span } from '../../wire/repair.js';
import { RTP_HEADER_BYTES, sequenceDistance, sequenceOf } from '../../wire/rtp.js';
import { recover } from './erasure-code.js';
import type { RequestPace } from './feedback-pace.js';

export interface RepairReceiverOptions extends Runtime {
  deadlineMs: number;
  pace: RequestPace;
  /** Of the whole stream so far, before repair. */
  loss(): number;
  onRepaired(datagram: Uint8Array): void;
  ask(needs: Need[]): void;
}

interface Block extends Span {
  parity: Map<number, Uint8Array>;
  seen: number;
  askAt: number;
  giveUpAt: number;
  tries: number;
  /** The most packets in a row that it lacked when we first asked. */
  gap?: number;
}

const MAX_PACKETS = 4096;
const MAX_KNOWN_BLOCKS = 1024;
const MAX_OPEN_BLOCKS = 128;
/** Parity comes in bursts; this lets one finish. */
const SETTLE_MS = 3;
/** Whoever needs most asks first, and the answer to it then serves the rest. */
const SLOT_MS = 24;
const RETRY_MS = 28;
const RETRY_GROWTH = 1.15;
/** Requests are small, and a burst of loss can take many in a row, so later tries go in copies. */
const COPIES_BY_TRY = [1, 1, 2, 4, 6, 8];

/** Repairs the losses of one RTP stream from parity, and asks for what it still lacks. */
export class RepairReceiver {
  readonly #options: RepairReceiverOptions;
  readonly #timer: Timer;
  /** By sequence number, until their block is whole. */
  readonly #packets = new Map<number, Uint8Array>();
  readonly #open = new Map<number, Block>();
  /** The starts of the blocks that we have dealt with, oldest first. */
  readonly #known = new Set<number>();
  /** Blocks that start before this are not our concern. */
  #floor: number | undefined;
  #timerDueAt = Infinity;

  constructor(options: RepairReceiverOptions) {
    this.#options = options;
    this.#timer = new Timer(options.clock, () => this.#askWhatIsDue());
  }

  startAt(sequence: number): void {
    this.#floor = sequence;
    this.#known.clear();
    this.#open.clear();
    this.#packets.clear();
  }

  addSource(datagram: Uint8Array): void {
    const sequence = sequenceOf(datagram);
    this.#packets.set(sequence, datagram);
    if (this.#packets.size > MAX_PACKETS) this.#packets.delete(this.#packets.keys().next().value!);
    for (const block of this.#open.values()) {
      if (((sequence - block.start) & 0xffff) < block.count) this.#review(block);
    }
  }

  addRepair(packet: RepairPacket): void {
    const isCopy = packet.kind === 'copy';
    const floor = isCopy ? packet.range.first : this.#floor;
    if (floor === undefined) return;
    // Copies come one by one, so what their own block lacks is not known until its last.
    if (!isCopy || packet.index === packet.count - 1) this.#learn(packet, floor);
    let { start } = packet;
    for (const count of packet.earlier)
      this.#learn({ start: (start = (start - count) & 0xffff), count }, floor);

    const block = this.#open.get(packet.start);
    if (isCopy || !block || packet.body.length === 0 || block.count !== packet.count) return;
    block.parity.set(packet.index, packet.body);
    block.seen = Math.max(block.seen, packet.index + 1);
    this.#review(block);
  }

  /** Another receiver has asked. If that covers us, we wait for the answer to it. */
  overhear({ start, packets }: Need): void {
    const block = this.#open.get(start);
    if (block && packets >= this.#lacking(block))
      block.askAt = Math.max(block.askAt, this.#retryAt(block));
  }

  close(): void {
    this.#timer.stop();
    this.#floor = undefined;
    this.#open.clear();
    this.#packets.clear();
  }

  #learn({ start, count }: Span, floor: number): void {
    if (
      this.#known.has(start) ||
      sequenceDistance(floor, start) < 0 ||
      this.#open.size >= MAX_OPEN_BLOCKS
    )
      return;
    this.#known.add(start);
    // Sequence numbers wrap, so what is far behind must be forgotten, and then ignored.
    for (const oldest of this.#known) {
      if (this.#known.size <= MAX_KNOWN_BLOCKS && sequenceDistance(oldest, start) < 2 * MAX_PACKETS)
        break;
      this.#known.delete(oldest);
      if (sequenceDistance(this.#floor!, oldest) >= 0) this.#floor = (oldest + 1) & 0xffff;
    }
    const giveUpAt = this.#options.clock.now() + this.#options.deadlineMs;
    const block = { start, count, parity: new Map(), seen: 0, askAt: Infinity, giveUpAt, tries: 0 };
    this.#open.set(start, block);
    this.#review(block);
  }

  #sourcesOf({ start, count }: Span): (Uint8Array | undefined)[] {
    const sources = [];
    for (let place = 0; place < count; place++)
      sources.push(this.#packets.get((start + place) & 0xffff));
    return sources;
  }

  #lacking(block: Block): number {
    return this.#sourcesOf(block).filter((source) => !source).length - block.parity.size;
  }

  #longestGap(block: Block): number {
    let [run, longest] = [0, 0];
    for (const source of this.#sourcesOf(block)) {
      run = source ? 0 : run + 1;
      longest = Math.max(longest, run);
    }
    return longest;
  }

  #slotMs(lacking: number): number {
    return SLOT_MS * (1 / (1 + lacking) + this.#options.random() / 2);
  }

  #retryAt(block: Block): number {
    return (
      this.#options.clock.now() +
      RETRY_MS * RETRY_GROWTH ** block.tries +
      this.#slotMs(this.#lacking(block))
    );
  }

  #review(block: Block): void {
    const lacking = this.#lacking(block);
    if (lacking > 0) {
      block.askAt = this.#options.clock.now() + SETTLE_MS + this.#slotMs(lacking);
      return this.#wakeBy(block.askAt);
    }
    const sources = this.#sourcesOf(block);
    this.#forget(block);
    if (sources.every(Boolean)) return;
    if (block.tries > 0) this.#options.pace.noteOutcome(true, block.gap, block.tries);
    for (const datagram of recover(sources, block.parity)) {
      const belongs =
        datagram.length >= RTP_HEADER_BYTES &&
        ((sequenceOf(datagram) - block.start) & 0xffff) < block.count;
      if (belongs) this.#options.onRepaired(datagram);
    }
  }

  #forget({ start, count }: Block): void {
    this.#open.delete(start);
    for (let place = 0; place < count; place++) this.#packets.delete((start + place) & 0xffff);
  }

  #wakeBy(at: number): void {
    if (at >= this.#timerDueAt) return;
    this.#timerDueAt = at;
    this.#timer.start(at - this.#options.clock.now());
  }

  #askWhatIsDue(): void {
    const { clock, pace } = this.#options;
    const now = clock.now();
    const waitMs = pace.waitMs(now);
    const needs: Need[] = [];
    let copies = 0;
    this.#timerDueAt = Infinity;
    for (const block of this.#open.values()) {
      if (now >= block.giveUpAt) {
        this.#forget(block);
        if (block.tries > 0) pace.noteOutcome(false);
        continue;
      }
      if (waitMs < 1 && block.askAt <= now + 1 && needs.length < MAX_NEEDS) {
        needs.push({ start: block.start, packets: this.#lacking(block), seen: block.seen });
        block.gap ??= this.#longestGap(block);
        pace.noteGap(block.gap);
        block.askAt = this.#retryAt(block);
        copies = Math.max(copies, COPIES_BY_TRY[block.tries++] ?? COPIES_BY_TRY.at(-1)!);
      }
      this.#wakeBy(Math.max(block.askAt, now + waitMs));
    }
    copies = pace.take(copies, now, this.#options.loss());
    for (; copies > 0; copies--) this.#options.ask(needs);
  }
}
