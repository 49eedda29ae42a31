import { resolve } from 'node:path';
import { McvError } from '../../runtime/errors.js';
import type { VideoFrame } from '../frame.js';
import { FlvReader } from './flv.js';
import { findProgram, runProgram } from './program.js';
import type { Notify } from './source.js';

const COPY = ['-c:v', 'copy'];
const ENCODE = [
  // H.264 in 4:2:0 needs an even width and height.
  ...['-vf', 'crop=trunc(iw/2)*2:trunc(ih/2)*2', '-pix_fmt', 'yuv420p'],
  ...['-c:v', 'libx264', '-preset', 'veryfast', '-tune', 'zerolatency'],
  ...['-crf', '23', '-maxrate', '2M', '-bufsize', '1M', '-enc_time_base', '1:1000'],
  // The first frame after 1.5 s, which is within 2 s down to 2 frames a second.
  ...['-force_key_frames', 'expr:isnan(prev_forced_t)+gte(t,prev_forced_t+1.5)'],
];

const ERROR_LINE = /\[(?:error|fatal|panic)\] (.*)/;
const VIDEO_STREAM_LINE = /^\[info\]\s+Stream #0:\d+\S*: Video: (\w+)(?!.*attached pic)/;
/** What ffmpeg says after an error, which would hide the cause. */
const AFTERWORD = /^(Conversion failed|Last message repeated|To ignore this|Error opening)/;
const CUT_SHORT = /ended prematurely|partial file/i;

/** One input as ffmpeg reads it. Each `read` is one run of ffmpeg. */
export class FfmpegInput {
  readonly #path: string;
  readonly #inputArgs: string[];
  readonly #notify: Notify;
  /** Copying is tried first, so that H.264 needs no probe and no second connection. */
  #encode: boolean;

  static file(path: string, notify: Notify): FfmpegInput {
    // The prefix keeps a name from being taken for an option or a protocol, and the whitelist
    // keeps a playlist from reaching the network.
    const args = [
      '-protocol_whitelist',
      'file',
      '-fflags',
      '+genpts',
      '-i',
      `file:${resolve(path)}`,
    ];
    return new FfmpegInput(args, false, notify);
  }

  static camera(device: string, notify: Notify): FfmpegInput {
    return new FfmpegInput(['-f', 'v4l2', '-i', resolve(device)], true, notify);
  }

  static rtsp(url: string, notify: Notify): FfmpegInput {
    // TCP loses nothing on the way from the camera, and never joins a multicast group.
    const transport = ['-rtsp_transport', 'tcp', '-allowed_media_types', 'video'];
    const probe = ['-analyzeduration', '1000000', '-fpsprobesize', '0'];
    const lowerScheme = url.replace(/^\w+/, (scheme) => scheme.toLowerCase());
    return new FfmpegInput([...transport, ...probe, '-i', lowerScheme], false, notify);
  }

  private constructor(inputArgs: string[], encode: boolean, notify: Notify) {
    const path = findProgram('ffmpeg');
    if (!path) {
      throw new McvError('failed', 'it needs ffmpeg, which is not on PATH (apt install ffmpeg)');
    }
    this.#path = path;
    this.#inputArgs = inputArgs;
    this.#encode = encode;
    this.#notify = notify;
  }

  /** Ends when ffmpeg does, and throws its last error line if it failed. */
  async *read(signal: AbortSignal): AsyncGenerator<VideoFrame> {
    signal.throwIfAborted();
    const log = { codec: '', error: '', noVideo: false, cutShort: false };
    const needsEncoding = (): boolean => !this.#encode && log.codec !== '' && log.codec !== 'h264';
    const ffmpeg = runProgram(this.#path, this.#args(), (line) => {
      log.codec ||= VIDEO_STREAM_LINE.exec(line)?.[1] ?? '';
      if (needsEncoding()) stop();
      // A line with no level is from the loader or a wrapper, which speak only when they fail.
      const error = line.startsWith('[') ? ERROR_LINE.exec(line)?.[1]?.trim() : line;
      if (!error || AFTERWORD.test(error)) return;
      log.error = this.#withoutSecrets(error);
      log.noVideo ||= error.includes('matches no streams');
      log.cutShort ||= CUT_SHORT.test(error);
    });
    const stop = (): void => void ffmpeg.kill();
    signal.addEventListener('abort', stop);

    let succeeded = false;
    try {
      const flv = new FlvReader();
      for await (const chunk of ffmpeg.child.stdout) yield* flv.push(chunk as Buffer);
      succeeded = await ffmpeg.ended;
    } catch (error) {
      signal.throwIfAborted();
      if (!needsEncoding()) throw error;
    } finally {
      signal.removeEventListener('abort', stop);
      await ffmpeg.kill();
    }

    signal.throwIfAborted();
    // ffmpeg takes a text file for a video of a terminal, in the codec "ansi".
    if (log.noVideo || log.codec === 'ansi') throw new McvError('invalid', 'it has no video track');
    if (needsEncoding()) {
      this.#notify(`its video is ${log.codec}, so ffmpeg encodes it to H.264`);
      this.#encode = true;
      yield* this.read(signal);
    } else if (log.cutShort) {
      throw new McvError('invalid', 'the file is cut short');
    } else if (!succeeded) {
      const { exitCode, signalCode } = ffmpeg.child;
      const kind = log.error.includes('Invalid data') ? 'invalid' : 'failed';
      throw new McvError(kind, `ffmpeg: ${log.error || `ended with ${signalCode ?? exitCode}`}`);
    }
  }

  #args(): string[] {
    return [
      ...['-nostdin', '-hide_banner', '-nostats', '-loglevel', 'level+info'],
      ...this.#inputArgs,
      ...['-map', '0:V:0', '-map_metadata', '-1', ...(this.#encode ? ENCODE : COPY)],
      ...['-f', 'flv', '-flvflags', 'no_duration_filesize', '-flush_packets', '1', 'pipe:1'],
    ];
  }

  /** A URL can hold a password in its user part, its path or its query, so none is quoted. */
  #withoutSecrets(line: string): string {
    const input = this.#inputArgs.at(-1)!;
    return line
      .replace(`${input}: `, '')
      .replaceAll(input, 'the source')
      .replace(/\b[a-z]+:\/\/\S+/gi, 'the source');
  }
}
