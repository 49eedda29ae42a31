import { McvError } from '../../runtime/errors.js';
import { findProgram } from '../../runtime/find-program.js';
import type { Program } from '../program.js';

/** Only at this level does ffmpeg show an RTSP camera's SDP, long before it lists the streams. */
export const LOG_ARGS = ['-nostdin', '-hide_banner', '-nostats', '-loglevel', 'level+verbose'];

const ERROR_LINE = /\[(?:error|fatal|panic)\] (.*)/;
const VIDEO_STREAM_LINE = /^\[info\]\s+Stream #0:\d+\S*: Video: (\w+)(?!.*attached pic)/;
const AUDIO_STREAM_LINE = /^\[info\]\s+Stream #0:\d+\S*: Audio: |^m=audio /;
const SDP_LINE = /^[a-z]=/;
const END_OF_INPUT_LINE = /^\[info\] (Stream mapping|Output #)/;
/** What ffmpeg says after an error, which would hide the cause. */
const AFTERWORD = /^(Conversion failed|Last message repeated|To ignore this|Error opening)/;
const REFUSED_TRANSPORT = /SETUP failed: 461|Nonmatching transport/;
const CUT_SHORT = /ended prematurely|partial file/i;

export function findFfmpeg(): string {
  const path = findProgram('ffmpeg');
  if (path) return path;
  throw new McvError('failed', 'it needs ffmpeg, which is not on PATH (apt install ffmpeg)');
}

/** What one run of ffmpeg has said about its input. */
export class FfmpegLog {
  codec = '';
  /** What ffmpeg takes the frame rate for. 0 if it does not know. */
  frameRate = 0;
  hasAudio = false;
  /** Every stream of the input has been named. */
  listed = false;
  noVideo = false;
  cutShort = false;
  /** An RTSP camera has answered that it cannot send as we asked. */
  refusesTransport = false;
  readonly #input: string;
  #error = '';

  constructor(input: string) {
    this.#input = input;
  }

  read(line: string): void {
    this.listed ||= END_OF_INPUT_LINE.test(line);
    const codec = this.codec ? undefined : VIDEO_STREAM_LINE.exec(line)?.[1];
    if (codec) [this.codec, this.frameRate] = [codec, Number(/ ([\d.]+) tbr/.exec(line)?.[1] ?? 0)];
    this.hasAudio ||= AUDIO_STREAM_LINE.test(line);
    // A line with no level is from the loader or a wrapper, which speak only when they fail.
    const error = line.startsWith('[') ? ERROR_LINE.exec(line)?.[1]?.trim() : line;
    if (!error || AFTERWORD.test(error) || SDP_LINE.test(error)) return;
    // It follows ALSA's own, which names the cause.
    if (this.#error.startsWith('cannot open audio') && error.endsWith('Input/output error')) return;
    this.#error = this.#withoutSecrets(error);
    this.noVideo ||= !this.codec && error.includes('matches no streams');
    this.refusesTransport ||= REFUSED_TRANSPORT.test(error);
    this.cutShort ||= CUT_SHORT.test(error);
  }

  failureOf({ child }: Program): McvError {
    const kind = this.#error.includes('Invalid data') ? 'invalid' : 'failed';
    const cause = this.#error || `ended with ${child.signalCode ?? child.exitCode}`;
    return new McvError(kind, `ffmpeg: ${cause}`);
  }

  /** A URL can hold a password in its user part, its path or its query, so none is quoted. */
  #withoutSecrets(line: string): string {
    return line
      .replace(`${this.#input}: `, '')
      .replaceAll(this.#input, 'the source')
      .replace(/\b[a-z]+:\/\/\S+/gi, 'the source');
  }
}
