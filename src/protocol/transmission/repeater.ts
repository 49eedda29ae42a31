import { type Clock, Timer } from '../../runtime/clock.js';
import type { Timers } from '../timers.js';

const PERSISTENT_REPEAT_MS = 1000;

interface Repetition {
  send: () => void;
  /** Goes on after the quick repeats, ever more slowly, until it is cancelled. */
  persistent?: boolean;
  /** Called once the quick repeats have gone unanswered. */
  onUnanswered?: () => void;
}

/** Sends a message now and again until told that it has had its effect. Keyed by SSRC. */
export class Repeater {
  readonly #running = new Map<number, Timer>();
  readonly #clock: Clock;
  readonly #timers: Timers;

  constructor(clock: Clock, timers: Timers) {
    this.#clock = clock;
    this.#timers = timers;
  }

  has(ssrc: number): boolean {
    return this.#running.has(ssrc);
  }

  start(ssrc: number, { send, persistent, onUnanswered }: Repetition): void {
    const { controlRepeatMs, controlTries, heartbeatMs } = this.#timers;
    let sent = 0;
    const step = (): void => {
      if (sent === controlTries) {
        if (!persistent) this.cancel(ssrc);
        onUnanswered?.();
        if (!this.has(ssrc)) return;
      }
      sent++;
      if (sent <= controlTries) timer.start(controlRepeatMs);
      else timer.start(sent <= 3 * controlTries ? heartbeatMs : PERSISTENT_REPEAT_MS);
      send();
    };
    const timer = new Timer(this.#clock, step);
    this.cancel(ssrc);
    this.#running.set(ssrc, timer);
    step();
  }

  cancel(ssrc: number): void {
    this.#running.get(ssrc)?.stop();
    this.#running.delete(ssrc);
  }

  cancelAll(): void {
    for (const ssrc of this.#running.keys()) this.cancel(ssrc);
  }
}
