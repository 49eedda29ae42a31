import { type DestinationStream, type Logger, destination, pino } from 'pino';
import { type Clock, systemClock } from '../runtime/clock.js';
import { printable } from '../runtime/text.js';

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

interface LogLine {
  time: string;
  level: string;
  msg: string;
}

export interface LogOptions {
  json?: boolean;
  /** Write every line, however often it comes. */
  everyLine?: boolean;
}

const MAX_UNWRITTEN_BYTES = 1024 * 1024;

const inWords: DestinationStream = {
  write(line) {
    const { time, level, msg } = JSON.parse(line) as LogLine;
    process.stderr.write(
      `${time.slice(11, 23)} ${level === 'info' ? '' : `${level}: `}${printable(msg)}\n`,
    );
  },
};

/** A log that cannot be written must not stall or stop the daemon. */
const asJson = (): DestinationStream =>
  destination({ fd: 2, sync: false, maxLength: MAX_UNWRITTEN_BYTES }).on('error', () => {});

/** JSON lines on standard error, or plain words when a person reads them at a terminal. */
export function createLog({ json, everyLine }: LogOptions): { log: Logger; flush: () => void } {
  const output = json || !process.stderr.isTTY ? asJson() : inWords;
  const repeats = new Repeats<LogLine>(systemClock, ({ level, msg }, omitted) => {
    const time = new Date().toISOString();
    output.write(
      `${JSON.stringify({ level, time, omitted, msg: `${omitted} more like: ${msg}` })}\n`,
    );
  });
  const write = (text: string): void => {
    const line = JSON.parse(text) as LogLine;
    if (repeats.admits(line.msg, line)) output.write(text);
  };
  const options = {
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  return { log: pino(options, everyLine ? output : { write }), flush: () => repeats.flush() };
}
