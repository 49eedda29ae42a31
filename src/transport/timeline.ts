import { TICKS_PER_MS, VIDEO_TICKS_PER_SECOND } from '../codec/frame.js';
import type { Gap } from './reorder-buffer.js';

/** How far a timestamp after a gap may be from where our own clock would put it. */
const MAX_SURPRISE_TICKS = 10 * VIDEO_TICKS_PER_SECOND;

/** Turns 32-bit RTP timestamps into ones that neither wrap, nor jump when the sender restarts. */
export class Timeline {
  #last: { timestamp: number; ticks: number; arrivalMs: number } | undefined;

  /** The time nearest to the last packet's whose RTP timestamp ends in these bits. */
  near(timestamp: number, bits: number): number {
    const last = this.#last ?? { timestamp, ticks: timestamp };
    return last.ticks + (((timestamp - last.timestamp) << (32 - bits)) >> (32 - bits));
  }

  /** Takes packets in sequence order. */
  unwrap(timestamp: number, arrivalMs: number, gap: Gap): number {
    const last = this.#last ?? { timestamp, ticks: timestamp, arrivalMs };
    let step = (timestamp - last.timestamp) | 0;
    if (gap !== 0 && this.#last) {
      const elapsed = Math.max(1, Math.round((arrivalMs - last.arrivalMs) * TICKS_PER_MS));
      const restarted =
        Math.abs(step - elapsed) > MAX_SURPRISE_TICKS || (gap === 'unknown' && step <= 0);
      if (restarted) step = elapsed;
    }
    this.#last = { timestamp, ticks: last.ticks + step, arrivalMs };
    return this.#last.ticks;
  }
}
