/** The only source of time for a Peer, so that the simulator can replace it. */
export interface Clock {
  /** Monotonic milliseconds from an arbitrary origin. All ordering and expiry use this. */
  now(): number;
  /** Milliseconds since 1970. It may be wrong or jump, so it only labels things for people. */
  wallTime(): number;
  setTimeout(callback: () => void, delayMs: number): unknown;
  clearTimeout(handle: unknown): void;
}

export const systemClock: Clock = {
  now: () => performance.now(),
  wallTime: () => Date.now(),
  setTimeout: (callback, delayMs) => setTimeout(callback, Math.max(0, delayMs)),
  clearTimeout: (handle) => clearTimeout(handle as NodeJS.Timeout),
};

/** A one-shot timer that can be started again. */
export class Timer {
  readonly #clock: Clock;
  readonly #onExpiry: () => void;
  #handle: unknown;

  constructor(clock: Clock, onExpiry: () => void) {
    this.#clock = clock;
    this.#onExpiry = onExpiry;
  }

  get running(): boolean {
    return this.#handle !== undefined;
  }

  /** Starts the timer, replacing any deadline that it had. */
  start(delayMs: number): void {
    this.stop();
    this.#handle = this.#clock.setTimeout(() => {
      this.#handle = undefined;
      this.#onExpiry();
    }, delayMs);
  }

  stop(): void {
    if (this.running) this.#clock.clearTimeout(this.#handle);
    this.#handle = undefined;
  }
}

/** A setting in seconds for which 0 means no limit. */
export function limitMs(seconds: number): number {
  return Math.ceil(seconds * 1000) || Infinity;
}
