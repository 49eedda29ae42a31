import type { PixelAspect, Presentation, Rotation } from '../../codec/codec.js';
import { McvError } from '../../runtime/errors.js';
import { findProgram } from '../../runtime/find-program.js';
import type { Program } from '../program.js';

/** Only at this level does ffmpeg show an RTSP camera's SDP, long before it lists the streams. */
export const LOG_ARGS = ['-nostdin', '-hide_banner', '-nostats', '-loglevel', 'level+verbose'];

const ERROR_LINE = /\[(?:error|fatal|panic)\] (.*)/;
const VIDEO_STREAM_LINE = /^\[info\]\s+Stream #0:\d+\S*: Video: (\w+)(?!.*attached pic)/;
const AUDIO_STREAM_LINE = /^\[info\]\s+Stream #0:\d+\S*: Audio: |^m=audio /;
const ANY_STREAM_LINE = /^\[info\]\s+Stream #0:/;
const KLV_STREAM_LINE = /^\[info\]\s+Stream #0:(\d+)\S*: Data: klv/;
/** The container's, where it is not the video's own, which stands in brackets. */
const CONTAINER_ASPECT = /, SAR (\d+):(\d+) DAR/;
const ROTATION_LINE = /rotation of (-?\d+)\.\d+ degrees/;
const SDP_LINE = /^[a-z]=/;
const END_OF_INPUT_LINE = /^\[info\] (Stream mapping|Output #)/;
/** What ffmpeg says after an error, which would hide the cause. */
const AFTERWORD =
  /^(Conversion failed|Last message repeated|To ignore this|Error opening|Impossible to open|Did you mean)/;
const OLD_PLAYLISTS = /unknown keyword 'option'/;
const REFUSED_TRANSPORT = /SETUP failed: 461|Nonmatching transport/;
const CUT_SHORT = /ended prematurely|partial file/i;

export const UNREADABLE =
  'it sent no video that ffmpeg can read; H.265 in RTMP needs ffmpeg 6.1 or newer';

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
  klvStream: number | undefined;
  readonly presentation: Presentation = {};
  /** Every stream of the input has been named. */
  listed = false;
  noVideo = false;
  cutShort = false;
  /** An RTSP camera has answered that it cannot send as we asked. */
  refusesTransport = false;
  /** Before version 5, a playlist cannot give options. */
  refusesPlaylist = false;
  readonly #input: string;
  #error = '';
  #isOfVideo = false;

  constructor(input: string) {
    this.#input = input;
  }

  read(line: string): void {
    this.listed ||= END_OF_INPUT_LINE.test(line);
    const codec = this.codec ? undefined : VIDEO_STREAM_LINE.exec(line)?.[1];
    if (codec) [this.codec, this.frameRate] = [codec, Number(/ ([\d.]+) tbr/.exec(line)?.[1] ?? 0)];
    if (!this.listed) this.#readStream(line, codec !== undefined);
    this.hasAudio ||= AUDIO_STREAM_LINE.test(line);
    // A line with no level is from the loader or a wrapper, which speak only when they fail.
    const error = line.startsWith('[') ? ERROR_LINE.exec(line)?.[1]?.trim() : line;
    if (error?.includes('Protocol not found')) this.#error = 'this build of it lacks that protocol';
    if (!error || AFTERWORD.test(error) || SDP_LINE.test(error)) return;
    // It follows ALSA's own, which names the cause.
    if (this.#error.startsWith('cannot open audio') && error.endsWith('Input/output error')) return;
    // The playlist that holds a URL only repeats the failure.
    if (this.#error && error.startsWith('pipe:0: ') && !error.includes('Server returned')) return;
    this.#error = this.#withoutSecrets(error);
    this.refusesPlaylist ||= OLD_PLAYLISTS.test(error);
    this.noVideo ||= !this.codec && error.includes('matches no streams');
    this.refusesTransport ||= REFUSED_TRANSPORT.test(error);
    this.cutShort ||= CUT_SHORT.test(error);
  }

  get hasUnknownCodec(): boolean {
    return this.codec === 'none';
  }

  failureOf({ child }: Program): McvError {
    if (this.hasUnknownCodec) return new McvError('invalid', UNREADABLE);
    const kind = this.#error.includes('Invalid data') ? 'invalid' : 'failed';
    const cause = this.#error || `ended with ${child.signalCode ?? child.exitCode}`;
    return new McvError(kind, `ffmpeg: ${cause}`);
  }

  #readStream(line: string, isVideo: boolean): void {
    const klv = KLV_STREAM_LINE.exec(line);
    if (klv) this.klvStream ??= Number(klv[1]);
    if (ANY_STREAM_LINE.test(line)) this.#isOfVideo = isVideo;
    if (!this.#isOfVideo) return;
    const aspect = CONTAINER_ASPECT.exec(line)?.slice(1).map(Number);
    if (aspect) this.presentation.pixelAspect = aspect as PixelAspect;
    // ffmpeg counts anticlockwise.
    const turns = -Number(ROTATION_LINE.exec(line)?.[1]) / 90;
    if (turns) this.presentation.rotation = ((Math.round(turns) & 3) * 90) as Rotation;
  }

  /** A URL can hold a password in its user part, its path or its query, so none is quoted. */
  #withoutSecrets(line: string): string {
    const isDeviceName = !this.#input.includes('/');
    return line
      .replace(`${this.#input}: `, '')
      .replaceAll(this.#input, (input) => (isDeviceName ? input : 'the source'))
      .replace(/\b[a-z]+:\/\/\S+/gi, 'the source');
  }
}
