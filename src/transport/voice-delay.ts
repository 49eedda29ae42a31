import { TICKS_PER_MS } from '../codec/frame.js';
import { RecentLeast } from '../net/channel/queue-watch.js';
import { STREAM_TIME_BITS } from '../wire/rtp.js';

/** A queue may be this long, and twice the jitter. With the copies of a lost packet, 150 ms leaves no more. */
const ALLOWED_MS = 25;
const JITTER_SMOOTHING = 1 / 32;
const WRAP_BITS = 32 - STREAM_TIME_BITS;

/** How much longer than at best a talk's packets take to come. */
export class VoiceDelay {
  readonly #least = new RecentLeast();
  #last: { sentTicks: number; at: number; delayMs: number } | undefined;
  #beforeMs = -Infinity;
  #jitterMs = 0;

  /** Positive while there is too long a queue. One slow packet alone is none. */
  get excessMs(): number {
    const delayMs = Math.min(this.#beforeMs, this.#last?.delayMs ?? 0);
    return delayMs - this.#least.value - ALLOWED_MS - 2 * this.#jitterMs;
  }

  /** `sentTicks` is on the talker's clock, and wraps. */
  note(sentTicks: number, at: number): void {
    const last = this.#last ?? { sentTicks, at, delayMs: 0 };
    const sentMs = (((sentTicks - last.sentTicks) << WRAP_BITS) >> WRAP_BITS) / TICKS_PER_MS;
    const changeMs = at - last.at - sentMs;
    this.#jitterMs += JITTER_SMOOTHING * (Math.abs(changeMs) - this.#jitterMs);
    this.#beforeMs = last.delayMs;
    this.#last = { sentTicks, at, delayMs: last.delayMs + changeMs };
    this.#least.note(this.#last.delayMs, at);
  }
}
