import type { Logger } from 'pino';

export interface Problem {
  /** What it stops, such as `record` or `config`. */
  subject: string;
  message: string;
}

/** What is wrong now. Each is logged when it begins and ends, and shows in status and health. */
export class Problems {
  readonly #log: Logger;
  readonly #messages = new Map<string, string>();

  constructor(log: Logger) {
    this.#log = log;
  }

  raise(subject: string, message: string): void {
    if (this.#messages.get(subject) !== message) this.#log.error({ subject }, message);
    this.#messages.set(subject, message);
  }

  clear(subject: string): void {
    if (this.#messages.delete(subject))
      this.#log.info({ subject }, `${subject}: the problem is over`);
  }

  all(): Problem[] {
    return [...this.#messages].map(([subject, message]) => ({ subject, message }));
  }
}
