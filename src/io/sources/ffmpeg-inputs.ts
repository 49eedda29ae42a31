/** What ffmpeg is given to read. */
import { resolve } from 'node:path';
import type { Writable } from 'node:stream';
import type { FfmpegLog } from './ffmpeg-log.js';

export interface Run {
  withAudio: boolean;
  encodes: boolean;
  /** Aborted when the run is over. */
  signal: AbortSignal;
}

export interface Opened {
  /** Up to and with `-i` and its value. */
  args: string[];
  /** For the output, if the video is copied. */
  copyArgs?: string[];
  /** Is given ffmpeg's standard input. */
  feed?(stdin: Writable): void;
}

export interface Input {
  /**
   * A `file` can be read again from any point. The clock of a `device` or a `stream` may jump. That
   * of our own `frames` does not, and is kept as it is.
   */
  kind: 'file' | 'device' | 'stream' | 'frames';
  /** ffmpeg's name for the codec to expect, where that can be found out before a run. */
  codec?(signal: AbortSignal): Promise<string>;
  open(run: Run): Opened | Promise<Opened>;
  /** After a run that failed: changes to another way of opening it, and says why, if there is one. */
  tryAnotherWay?(log: FfmpegLog, run: Run): string | undefined;
  /** A run has given its first keyframe. */
  onStarted?(): void;
}

export function fileArgs(path: string): string[] {
  // The prefix keeps a name from being taken for an option or a protocol, and the whitelist
  // keeps a playlist from reaching the network.
  return ['-protocol_whitelist', 'file', '-fflags', '+genpts', '-i', `file:${resolve(path)}`];
}

export const fileInput = (path: string): Input => ({
  kind: 'file',
  open: () => ({ args: fileArgs(path) }),
});

/** MPEG-TS may be joined between keyframes, and its picture size is known only at the next. */
export const TS_PROBING = { analyzeduration: 10_000_000, probesize: 32_000_000, scan_all_pmts: 0 };

/** Only an encoder needs the frame rate, and finding it takes up to a second. */
export const rateProbing = ({ encodes }: Pick<Run, 'encodes'>): Record<string, number> =>
  encodes ? {} : { fpsprobesize: 0 };

export const optionArgs = (options: Record<string, string | number>): string[] =>
  Object.entries(options).flatMap(([name, value]) => [`-${name}`, String(value)]);

export const pipedArgs = (run: Run, format?: 'mpegts'): string[] => [
  ...['-protocol_whitelist', 'pipe', ...(format ? ['-f', format] : [])],
  ...optionArgs({ ...TS_PROBING, ...rateProbing(run) }),
  ...['-i', 'pipe:0'],
];
