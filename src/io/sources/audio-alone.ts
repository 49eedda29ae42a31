import type { AudioPacket } from '../../codec/frame.js';
import { McvError } from '../../runtime/errors.js';
import { startProgram } from '../program.js';
import { FfmpegLog, findFfmpeg, LOG_ARGS } from './ffmpeg-log.js';
import { type Encoding, opusOutput, OpusReader } from './opus-encoding.js';

const NO_AUDIO = /matches no streams|for option 'map'/;

export interface AudioRun {
  encoding?: Encoding;
  /** Another output of the same ffmpeg, whose `args` end in `pipe:3`. */
  second?: { args: string[]; onData(chunk: Buffer): void };
}

/** One run of an ffmpeg that encodes only audio. It goes no faster than it is read. A file starts at `fileTicks`. */
export async function* readAudio(
  inputArgs: string[],
  signal: AbortSignal,
  fileTicks?: number,
  { encoding, second }: AudioRun = {},
): AsyncGenerator<AudioPacket> {
  signal.throwIfAborted();
  const log = new FfmpegLog(inputArgs.at(-1)!);
  const timing = fileTicks === undefined ? 'samples' : 'file';
  const outputs = [...(second?.args ?? []), ...opusOutput('pipe:1', timing, fileTicks, encoding)];
  const args = [...LOG_ARGS, ...inputArgs, ...outputs];
  const ffmpeg = startProgram(findFfmpeg(), args, (line) => log.read(line));
  ffmpeg.secondOutput.on('data', (chunk: Buffer) => second?.onData(chunk));
  const stop = (): void => void ffmpeg.kill();
  signal.addEventListener('abort', stop);
  try {
    const reader = new OpusReader(encoding);
    for await (const chunk of ffmpeg.child.stdout) yield* reader.push(chunk as Buffer);
    if (await ffmpeg.ended) return;
    const failure = log.failureOf(ffmpeg);
    throw NO_AUDIO.test(failure.message) ? new McvError('invalid', 'it has no audio') : failure;
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    signal.removeEventListener('abort', stop);
    await ffmpeg.kill();
  }
}
