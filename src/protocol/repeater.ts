import { type Clock, Timer } from '../runtime/clock.js';
import type { Timers } from './timers.js';

const PERSISTENT_REPEAT_MS = 1000;

interface Repetition {
  send: () => void;
  /** Between the quick repeats, where it is not the usual time. */
  everyMs?: number;
  /** Goes on after the quick repeats, ever more slowly, until it is cancelled. */
  persistent?: boolean;
  /** Called once the quick repeats have gone unanswered. */
  onUnanswered?: () => void;
}

/** Sends a message now and again until told that it has had its effect. Each has a key. */
export class Repeater {
  readonly #running = new Map<number, Timer>();
  readonly #clock: Clock;
  readonly #timers: Timers;

  constructor(clock: Clock, timers: Timers) {
    this.#clock = clock;
    this.#timers = timers;
  }

  has(key: number): boolean {
    return this.#running.has(key);
  }

  start(key: number, { send, everyMs, persistent, onUnanswered }: Repetition): void {
    const { controlRepeatMs, controlTries, heartbeatMs } = this.#timers;
    let sent = 0;
    const step = (): void => {
      if (sent === controlTries) {
        if (!persistent) this.cancel(key);
        onUnanswered?.();
        if (!this.has(key)) return;
      }
      sent++;
      if (sent <= controlTries) timer.start(everyMs ?? controlRepeatMs);
      else timer.start(sent <= 3 * controlTries ? heartbeatMs : PERSISTENT_REPEAT_MS);
      send();
    };
    const timer = new Timer(this.#clock, step);
    this.cancel(key);
    this.#running.set(key, timer);
    step();
  }

  cancel(key: number): void {
    this.#running.get(key)?.stop();
    this.#running.delete(key);
  }

  cancelAll(): void {
    for (const key of this.#running.keys()) this.cancel(key);
  }
}
