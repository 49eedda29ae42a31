import { Timer } from '../runtime/clock.js';
import type { Runtime } from '../runtime/random.js';
import type { Range, RepairPacket } from '../wire/repair.js';
import { sequenceDistance, sequenceOf } from '../wire/rtp.js';
import type { RtpReceiver } from './rtp-receiver.js';

const ASK_AGAIN_MS = 50;
const MAX_ASKS = 12;
const MAX_HELD = 4096;

export interface LateEntryOptions extends Runtime {
  deadlineMs: number;
  /** What relays add to the round trip. */
  wayMs?: number;
  receiver: Pick<RtpReceiver<never>, 'receive' | 'skipTo' | 'outstanding'>;
  ask(): void;
}

/** Holds live video back while a receiver that came late is caught up from the last keyframe. */
export class LateEntry {
  readonly #options: LateEntryOptions;
  readonly #timer: Timer;
  #held: Uint8Array[] | undefined;
  #liveStart = 0;
  #range: Range | undefined;
  #asks = 0;

  constructor(options: LateEntryOptions) {
    this.#options = options;
    this.#timer = new Timer(options.clock, () => (this.#range ? this.open() : this.#askAgain()));
  }

  /** `liveStart` is the first live packet that we heard. */
  begin(liveStart: number): void {
    this.open();
    this.#held = [];
    this.#liveStart = liveStart;
    this.#asks = 0;
    // Receivers that return together need ask only once between them.
    this.#timer.start((this.#options.random() * ASK_AGAIN_MS) / 5);
  }

  /** Returns whether the copy belongs to a catch-up that we follow. */
  follows({ range, start, earlier }: RepairPacket & { kind: 'copy' }): boolean {
    if (this.#range) return range.first === this.#range.first;
    // One that is well under way has blocks that we could not even ask for.
    const reachesBack =
      earlier.reduce((sum, count) => sum + count, 0) >= sequenceDistance(range.first, start);
    const held = this.#held;
    if (!held || !reachesBack) return false;
    this.#range = range;
    this.#held = [];
    this.#options.receiver.skipTo(range.first);
    this.#timer.start(this.#options.deadlineMs);
    for (const datagram of held) this.push(datagram);
    return true;
  }

  /** Takes every packet, live, repaired or copied. Returns false for one that is malformed. */
  push(datagram: Uint8Array): boolean {
    const { receiver, deadlineMs } = this.#options;
    const range = this.#range;
    const sequence = sequenceOf(datagram);
    if (!this.#held) return receiver.receive(datagram);
    if (!range || sequenceDistance(sequence, range.last) < 0) {
      if (this.#held.push(datagram) > MAX_HELD) this.open();
      return true;
    }
    const isValid = receiver.outstanding(sequence) === 0 || receiver.receive(datagram);
    if (receiver.outstanding(range.last) === 0) this.open();
    else this.#timer.start(deadlineMs);
    return isValid;
  }

  open(): void {
    const { receiver } = this.#options;
    const held = this.#held;
    this.close();
    if (!held) return;
    receiver.skipTo(this.#liveStart);
    for (const datagram of held) receiver.receive(datagram);
  }

  close(): void {
    this.#timer.stop();
    this.#held = this.#range = undefined;
  }

  #askAgain(): void {
    if (this.#asks++ === MAX_ASKS) return this.open();
    this.#timer.start(ASK_AGAIN_MS + (this.#options.wayMs ?? 0) / 4);
    this.#options.ask();
  }
}
