import type { Clock } from '../../runtime/clock.js';

/** A queue of `long` is drained down to `left`. */
const QUEUE_MS = { long: 70, left: 20 };
const LONGEST_PAUSE_MS = 1000;
const PAUSED_KBPS = 100;

/**
 * All but stops our video for as long as a long queue takes to drain. A new finding would take
 * seconds to do that, and whoever began to talk meanwhile would wait behind the queue.
 */
export class Brake {
  readonly #clock: Clock;
  #endsAt = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get limitKbps(): number {
    return this.#clock.now() < this.#endsAt ? PAUSED_KBPS : Infinity;
  }

  noteQueue(queueMs: number): void {
    const now = this.#clock.now();
    // Reports that set out before the last pause was over still show the old queue.
    if (queueMs <= QUEUE_MS.long || now < this.#endsAt + 2 * queueMs) return;
    const pauseMs = Math.min(LONGEST_PAUSE_MS, queueMs - QUEUE_MS.left);
    this.#endsAt = now + pauseMs;
  }
}
