import { printable } from '../runtime/text.js';
import { clockTime, rate } from '../runtime/units.js';

/** How often `update` is to be called. A log file gets a line now and then instead of a live one. */
export const PROGRESS_MS = process.stderr.isTTY ? 500 : 5000;

/** Standard error while video flows: notes, under a live line of time, rate and frames. */
export class Progress {
  readonly #live = process.stderr.isTTY;
  #startedAt = 0;
  #last = { at: 0, bytes: 0 };

  start(): void {
    this.#startedAt = performance.now();
    this.#last = { at: this.#startedAt, bytes: 0 };
  }

  get elapsedMs(): number {
    return this.#startedAt && performance.now() - this.#startedAt;
  }

  note(text: string): void {
    this.clear();
    process.stderr.write(`${printable(text)}\n`);
  }

  update({ frames, bytes }: { frames: number; bytes: number }): void {
    const at = performance.now();
    if (at - this.#last.at < 0.9 * PROGRESS_MS) return;
    const speed =
      bytes > this.#last.bytes ? rate(bytes - this.#last.bytes, at - this.#last.at) : 'no video';
    this.#last = { at, bytes };
    this.show(`${clockTime(this.elapsedMs)}  ${speed}  ${frames} frames`);
  }

  show(line: string): void {
    this.clear();
    process.stderr.write(this.#live ? line : `${line}\n`);
  }

  clear(): void {
    if (this.#live) process.stderr.write('\r\x1b[K');
  }
}
