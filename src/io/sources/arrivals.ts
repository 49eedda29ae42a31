import { TICKS_PER_MS } from '../../codec/frame.js';

/** Short enough to follow a device's clock as it drifts from ours. */
const WINDOW_MS = 2000;

/** Ties a live stream's timestamps to our clock, by whatever of it was delayed least of late. */
export class Arrivals {
  #windowStartMs = -Infinity;
  #current = Infinity;
  #previous = Infinity;

  /** Our clock's reading at timestamp 0. */
  get originMs(): number {
    return Math.min(this.#current, this.#previous);
  }

  note(timestamp: number, nowMs: number): void {
    if (nowMs - this.#windowStartMs >= WINDOW_MS) {
      this.#previous = this.#current;
      this.#current = Infinity;
      this.#windowStartMs = nowMs;
    }
    this.#current = Math.min(this.#current, nowMs - timestamp / TICKS_PER_MS);
  }
}
