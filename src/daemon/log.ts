import { type DestinationStream, type Logger, destination, pino } from 'pino';
import { systemClock } from '../runtime/clock.js';
import { printable } from '../runtime/text.js';
import { Repeats } from './repeats.js';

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
