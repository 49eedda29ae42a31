import type { Clock } from '../runtime/clock.js';

const WINDOW_MS = 60_000;
const LINES_OF_A_KIND = 5;
/** Past this many kinds in one window, the rest count as one. */
const MAX_KINDS = 500;

interface Kind<Line> {
  count: number;
  last: Line;
}

/** Lets a few lines of each kind through a minute, and then says how many more there were. */
export class Repeats<Line> {
  readonly #clock: Clock;
  readonly #sumUp: (last: Line, omitted: number) => void;
  readonly #kinds = new Map<string, Kind<Line>>();
  #timer: unknown;

  constructor(clock: Clock, sumUp: (last: Line, omitted: number) => void) {
    this.#clock = clock;
    this.#sumUp = sumUp;
  }

  /** Lines are of one kind if only their figures differ. A digit in a name, as in peer2, is no figure. */
  admits(text: string, line: Line): boolean {
    const shape = text.replace(/(?<![\p{L}\d_-])\d[\d.]*/gu, '#');
    const key = this.#kinds.has(shape) || this.#kinds.size < MAX_KINDS ? shape : '';
    const count = (this.#kinds.get(key)?.count ?? 0) + 1;
    this.#kinds.set(key, { count, last: line });
    this.#timer ??= this.#clock.setTimeout(() => this.flush(), WINDOW_MS);
    return count <= LINES_OF_A_KIND;
  }

  flush(): void {
    if (this.#timer !== undefined) this.#clock.clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const { count, last } of this.#kinds.values()) {
      if (count > LINES_OF_A_KIND) this.#sumUp(last, count - LINES_OF_A_KIND);
    }
    this.#kinds.clear();
  }
}
