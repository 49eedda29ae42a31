import type { AudioPacket } from '../../codec/frame.js';
import { startProgram } from '../program.js';
import { FfmpegLog, findFfmpeg, LOG_ARGS } from './ffmpeg-log.js';
import { opusOutput, OpusReader } from './opus-encoding.js';

/** One run of an ffmpeg that encodes only audio. It goes no faster than it is read. A file starts at `fileTicks`. */
export async function* readAudio(
  inputArgs: string[],
  signal: AbortSignal,
  fileTicks?: number,
): AsyncGenerator<AudioPacket> {
  signal.throwIfAborted();
  const log = new FfmpegLog(inputArgs.at(-1)!);
  const timing = fileTicks === undefined ? 'samples' : 'file';
  const args = [...LOG_ARGS, ...inputArgs, ...opusOutput('pipe:1', timing, fileTicks)];
  const ffmpeg = startProgram(findFfmpeg(), args, (line) => log.read(line));
  const stop = (): void => void ffmpeg.kill();
  signal.addEventListener('abort', stop);
  try {
    const reader = new OpusReader();
    for await (const chunk of ffmpeg.child.stdout) yield* reader.push(chunk as Buffer);
    if (!(await ffmpeg.ended)) throw log.failureOf(ffmpeg);
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    signal.removeEventListener('abort', stop);
    await ffmpeg.kill();
  }
}
