import { Timer, systemClock } from '../runtime/clock.js';

const INTERVAL_MS = 1000;

/**
 * Runs a check every second, never two at once. Watching would not do: inotify tells of no disk
 * that fills or turns read-only, and of no mount over a folder.
 */
export class Upkeep {
  readonly #check: () => Promise<void>;
  readonly #timer: Timer;
  #running: Promise<void> | undefined;

  constructor(check: () => Promise<void>, clock = systemClock) {
    this.#check = check;
    this.#timer = new Timer(clock, () => {
      this.#timer.start(INTERVAL_MS);
      this.now();
    });
    this.#timer.start(INTERVAL_MS);
  }

  now(): void {
    this.#running ??= this.#check().finally(() => (this.#running = undefined));
  }

  async stop(): Promise<void> {
    this.#timer.stop();
    await this.#running;
  }
}
