const INTERVAL_MS = 1000;

/**
 * Runs a check every second, never two at once. Watching would not do: inotify tells of no disk
 * that fills or turns read-only, and of no mount over a folder.
 */
export class Upkeep {
  readonly #check: () => Promise<void>;
  readonly #timer: NodeJS.Timeout;
  #running: Promise<void> | undefined;

  constructor(check: () => Promise<void>) {
    this.#check = check;
    this.#timer = setInterval(() => this.now(), INTERVAL_MS).unref();
  }

  now(): void {
    this.#running ??= this.#check().finally(() => (this.#running = undefined));
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await this.#running;
  }
}
