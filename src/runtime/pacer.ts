import { type Clock, Timer } from './clock.js';

/** In whatever the cost is counted in: packets, or milliseconds of the link's time. */
export interface Pace {
  perMs: number;
  /** The most credit that can be saved up. */
  burst: number;
  /** The shortest pause. */
  tickMs: number;
}

/** A token bucket. Whoever uses it keeps the queue, and may overdraw by one packet. */
export class Pacer {
  pace: Pace;
  readonly #clock: Clock;
  readonly #send: (credit: number) => number | undefined;
  readonly #timer: Timer;
  #credit: number;
  #refilledAt: number;

  /** `send` returns the cost of what it sent, or undefined if nothing waits. */
  constructor(clock: Clock, pace: Pace, send: (credit: number) => number | undefined) {
    this.pace = pace;
    this.#clock = clock;
    this.#send = send;
    this.#timer = new Timer(clock, () => this.sendDue());
    this.#credit = pace.burst;
    this.#refilledAt = clock.now();
  }

  /** Returns the credit. Call it before the pace changes. */
  refill(): number {
    const now = this.#clock.now();
    const { burst, perMs } = this.pace;
    this.#credit = Math.min(burst, this.#credit + (now - this.#refilledAt) * perMs);
    this.#refilledAt = now;
    return this.#credit;
  }

  /** Sends what may go now, and the rest in time. */
  sendDue(): void {
    this.refill();
    while (this.#credit >= 0) {
      const cost = this.#send(this.#credit);
      if (cost === undefined) return this.stop();
      this.#credit -= cost;
    }
    if (!this.#timer.running)
      this.#timer.start(Math.max(this.pace.tickMs, -this.#credit / this.pace.perMs));
  }

  stop(): void {
    this.#timer.stop();
  }
}
