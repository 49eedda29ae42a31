import type { Logger } from 'pino';
import { causeOf } from '../runtime/errors.js';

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

  /** Raises the task's failure, or clears the last one. */
  during(subject: string, task: () => Promise<void>): Promise<void> {
    return task().then(
      () => this.clear(subject),
      (error: unknown) => this.raise(subject, causeOf(error)),
    );
  }

  all(): Problem[] {
    return [...this.#messages].map(([subject, message]) => ({ subject, message }));
  }
}
