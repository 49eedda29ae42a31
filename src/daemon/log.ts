import { type Logger, destination, pino } from 'pino';

interface LogLine {
  time: string;
  level: string;
  msg: string;
}

const MAX_UNWRITTEN_BYTES = 1024 * 1024;

/** JSON lines on standard error, or plain words when a person reads them at a terminal. */
export function createLog(json: boolean): Logger {
  const options = {
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  if (json || !process.stderr.isTTY) {
    // A log that cannot be written must not stall or stop the daemon.
    const stream = destination({ fd: 2, sync: false, maxLength: MAX_UNWRITTEN_BYTES });
    return pino(
      options,
      stream.on('error', () => {}),
    );
  }
  return pino(options, {
    write(line) {
      const { time, level, msg } = JSON.parse(line) as LogLine;
      process.stderr.write(`${time.slice(11, 23)} ${level === 'info' ? '' : `${level}: `}${msg}\n`);
    },
  });
}
