import type { Clock } from '../../runtime/clock.js';
import type { Stream } from './capacity-finder.js';

/** Transfers wait this long after live media was short of room, or after a new stream has begun. */
const SETTLE_MS = { short: 2000, newStream: 1000 };
/** Our media is in a burst once it is this far ahead of so many times its usual rate. */
const BURST = { timesUsual: 1.8, aheadMs: 25, longestMs: 500 };

/** Knows when live media needs the channel, so that transfers keep out of its way. */
export class TransferRoom {
  readonly #clock: Clock;
  #settledAt = -Infinity;
  #ownKbps = 0;
  /** When our media would have left at the rate of a burst. */
  #clearAt = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get isSettled(): boolean {
    return this.#clock.now() >= this.#settledAt;
  }

  /** For how long a keyframe or a catch-up of ours will want all that it can get. */
  get burstMs(): number {
    return Math.max(0, this.#clearAt - BURST.aheadMs - this.#clock.now());
  }

  noteStreams(streams: Stream[], capacityKbps: number): void {
    const kbpsOf = (some: Stream[]): number => some.reduce((sum, one) => sum + one.neededKbps, 0);
    this.#ownKbps = kbpsOf(streams.filter(({ isOwn }) => isOwn));
    if (kbpsOf(streams) > capacityKbps) this.noteShort();
    for (const { since } of streams)
      this.#settledAt = Math.max(this.#settledAt, since + SETTLE_MS.newStream);
  }

  noteShort(): void {
    this.#settledAt = Math.max(this.#settledAt, this.#clock.now() + SETTLE_MS.short);
  }

  noteMediaSent(bytes: number): void {
    if (this.#ownKbps === 0) return;
    const now = this.#clock.now();
    const clearAt = Math.max(now, this.#clearAt) + (8 * bytes) / (BURST.timesUsual * this.#ownKbps);
    this.#clearAt = Math.min(clearAt, now + BURST.longestMs);
  }
}
