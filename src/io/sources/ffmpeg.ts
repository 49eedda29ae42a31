import { resolve } from 'node:path';
import type { Readable } from 'node:stream';
import {
  type AudioPacket,
  TICKS_PER_MS,
  VIDEO_TICKS_PER_SECOND,
  type VideoFrame,
} from '../../codec/frame.js';
import { FramesLeftOut } from '../../codec/length-prefixed.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { FlvReader } from '../containers/flv.js';
import { startProgram } from '../program.js';
import type { EncoderRate } from './encoder-rate.js';
import { FfmpegLog, LOG_ARGS, findFfmpeg } from './ffmpeg-log.js';
import { OpusReader, WITHOUT_JUMPS, opusOutput, shifted } from './opus-encoding.js';
import { MAX_QUEUED_PACKETS } from './playout.js';
import type { Notify } from './source.js';

const COPY = ['-c:v', 'copy'];
const encoding = (kbps: number, isLive: boolean): string[] => [
  // H.264 in 4:2:0 needs an even width and height.
  ...['-vf', `${isLive ? `setpts=${WITHOUT_JUMPS},` : ''}crop=trunc(iw/2)*2:trunc(ih/2)*2`],
  ...['-pix_fmt', 'yuv420p'],
  ...['-c:v', 'libx264', '-preset', 'veryfast', '-tune', 'zerolatency'],
  ...['-crf', '23', '-maxrate', `${kbps}k`, '-bufsize', `${kbps / 2}k`, '-enc_time_base', '1:1000'],
  // The first frame after 1.5 s, which is within 2 s down to 2 frames a second.
  ...['-force_key_frames', 'expr:isnan(prev_forced_t)+gte(t,prev_forced_t+1.5)'],
];
/** x264 divides its bits by the frame rate. One that a second's probing did not find is a low one. */
const FRAME_RATE = { mostLikely: 240, unfound: ['-x264-params', 'fps=2'] };
/** FLV has no negative times, and ffmpeg would avoid them by moving the video but not the audio. */
const FLV_HEADROOM_SECONDS = 60;
/** More than the rounding of FLV's timestamps, and less than a frame. */
const RESUME_AFTER_TICKS = 2 * TICKS_PER_MS;

export interface FfmpegOptions {
  notify: Notify;
  rate: EncoderRate;
  /** Gets any audio, on the frames' timeline, once the first keyframe has been taken. */
  onAudio?: (packet: AudioPacket) => void;
}

/** Ends a run of ffmpeg that must start again with other arguments. */
export class Rerun extends Error {}

export function fileInput(path: string): string[] {
  // The prefix keeps a name from being taken for an option or a protocol, and the whitelist
  // keeps a playlist from reaching the network.
  return ['-protocol_whitelist', 'file', '-fflags', '+genpts', '-i', `file:${resolve(path)}`];
}

/** One input as ffmpeg reads it. */
export class FfmpegInput {
  readonly #path = findFfmpeg();
  readonly #kind: 'file' | 'device' | 'rtsp';
  readonly #inputArgs: string[];
  readonly #options: FfmpegOptions;
  /** Copying the video alone is tried first, so that plain H.264 needs no second connection. */
  #encode: boolean;
  #hasAudio = false;
  #audioFailed = false;
  #lacksFrameRate = false;
  /** TCP loses nothing on the way from the camera, so it is tried first. Neither joins a multicast group. */
  #transport: 'tcp' | 'udp' = 'tcp';

  static file(path: string, options: FfmpegOptions): FfmpegInput {
    return new FfmpegInput('file', fileInput(path), options);
  }

  static camera(device: string, options: FfmpegOptions): FfmpegInput {
    return new FfmpegInput('device', ['-f', 'v4l2', '-i', resolve(device)], options);
  }

  static rtsp(url: string, options: FfmpegOptions): FfmpegInput {
    const lowerScheme = url.replace(/^\w+/, (scheme) => scheme.toLowerCase());
    return new FfmpegInput('rtsp', ['-analyzeduration', '1000000', '-i', lowerScheme], options);
  }

  private constructor(kind: 'file' | 'device' | 'rtsp', args: string[], options: FfmpegOptions) {
    this.#kind = kind;
    this.#inputArgs = args;
    this.#encode = kind === 'device';
    this.#options = options;
  }

  /** Known once there has been a frame. */
  get hasAudio(): boolean {
    return this.#hasAudio && !this.#audioFailed;
  }

  /**
   * Ends when ffmpeg does, and throws its last error line if it failed. When the encoder's rate
   * changes a file goes on from where it was, and a camera throws Rerun.
   */
  async *read(signal: AbortSignal): AsyncGenerator<VideoFrame> {
    let resumeTicks = 0;
    let started = false;
    let audioFailure: string | undefined;
    const hadFailed = this.#audioFailed;
    // A camera may have refused just one connection, as when it boots.
    let doubts = this.#kind === 'file' || hadFailed ? 0 : 1;
    if (this.#kind !== 'file') this.#audioFailed = false;
    for (;;) {
      const withAudio = this.hasAudio && audioFailure === undefined;
      try {
        for await (const frame of this.#run(signal, withAudio, resumeTicks)) {
          // Only video that works without the audio shows that the audio was at fault.
          if (audioFailure !== undefined && !this.#audioFailed) {
            if (doubts-- > 0) {
              audioFailure = undefined;
              throw new Rerun();
            }
            this.#audioFailed = true;
            if (!hadFailed) this.#options.notify(`its audio is left out: ${audioFailure}`);
          }
          started = true;
          yield frame;
          resumeTicks = frame.timestamp + RESUME_AFTER_TICKS;
        }
        return;
      } catch (error) {
        signal.throwIfAborted();
        if (error instanceof Rerun && (!started || this.#kind === 'file')) continue;
        if (started || !withAudio) throw error;
        audioFailure = causeOf(error);
      }
    }
  }

  async *#run(
    signal: AbortSignal,
    withAudio: boolean,
    fromTicks: number,
  ): AsyncGenerator<VideoFrame> {
    signal.throwIfAborted();
    const { rate, notify, onAudio } = this.#options;
    const { kbps } = rate;
    const log = new FfmpegLog(this.#inputArgs.at(-1)!);
    const needsEncoding = (): boolean => !this.#encode && log.codec !== '' && log.codec !== 'h264';
    const lacksFrameRate = (): boolean =>
      this.#kind === 'rtsp' &&
      this.#encode &&
      !this.#lacksFrameRate &&
      log.listed &&
      !(log.frameRate > 0 && log.frameRate <= FRAME_RATE.mostLikely);
    const foundAudio = (): boolean => onAudio !== undefined && log.hasAudio && !this.#hasAudio;
    const isWrongRun = (): boolean => needsEncoding() || foundAudio() || lacksFrameRate();
    let onListed: () => void;
    const listed = new Promise<void>((resolve) => (onListed = resolve));
    const ffmpeg = startProgram(this.#path, this.#args(withAudio, fromTicks), (line) => {
      log.read(line);
      if (foundAudio() || (log.listed && isWrongRun())) stop();
      else if (log.listed) onListed();
    });
    const stop = (): void => void ffmpeg.kill();
    signal.addEventListener('abort', stop);
    const audioFrom = this.#holdAudio(ffmpeg.secondOutput, fromTicks);

    let succeeded = false;
    const flv = new FlvReader();
    try {
      const offsetTicks = fromTicks - FLV_HEADROOM_SECONDS * VIDEO_TICKS_PER_SECOND;
      for await (const chunk of ffmpeg.child.stdout) {
        // The log comes by another pipe, and may yet show that this run is the wrong one.
        if (!log.listed) await Promise.race([listed, ffmpeg.ended]);
        if (isWrongRun()) break;
        for (const frame of flv.push(chunk as Buffer)) {
          if (this.#encode && rate.kbps !== kbps) {
            notify(`its video is now encoded at up to ${rate.kbps} kbit/s`);
            throw new Rerun();
          }
          yield shifted(frame, offsetTicks);
          if (frame.keyframe) audioFrom(frame.timestamp + offsetTicks);
        }
      }
      succeeded = await ffmpeg.ended;
    } catch (error) {
      signal.throwIfAborted();
      if (!isWrongRun()) throw error;
    } finally {
      signal.removeEventListener('abort', stop);
      await ffmpeg.kill();
    }

    signal.throwIfAborted();
    // ffmpeg takes a text file for a video of a terminal, in the codec "ansi".
    if (log.noVideo || log.codec === 'ansi') throw new McvError('invalid', 'it has no video track');
    if (isWrongRun()) {
      this.#lacksFrameRate ||= lacksFrameRate();
      if (needsEncoding()) notify(`its video is ${log.codec}, so ffmpeg encodes it to H.264`);
      this.#encode ||= needsEncoding();
      this.#hasAudio ||= foundAudio();
      throw new Rerun();
    }
    // With audio, it may be only the audio that is refused.
    if (log.refusesTransport && !withAudio && this.#transport === 'tcp' && !succeeded) {
      notify('it refuses RTSP over TCP, so UDP is used');
      this.#transport = 'udp';
      throw new Rerun();
    }
    if (log.cutShort) throw new McvError('invalid', 'the file is cut short');
    if (!succeeded) throw log.failureOf(ffmpeg);
    if (flv.leftOut > 0 && this.#kind === 'file') throw new FramesLeftOut(flv.leftOut);
  }

  /** Reads audio as it comes, so that it never blocks ffmpeg. The result says where it starts. */
  #holdAudio(output: Readable, offsetTicks: number): (startTicks: number) => void {
    const reader = new OpusReader();
    let held: AudioPacket[] = [];
    let startTicks: number | undefined;
    const release = (): void => {
      if (startTicks === undefined) return;
      for (const packet of held.splice(0)) {
        if (packet.timestamp >= startTicks) this.#options.onAudio?.(packet);
      }
    };
    output.on('data', (chunk: Buffer) => {
      const packets = reader.push(chunk).map((packet) => shifted(packet, offsetTicks));
      held = [...held, ...packets].slice(-MAX_QUEUED_PACKETS);
      release();
    });
    return (ticks) => {
      startTicks ??= ticks;
      release();
    };
  }

  #args(withAudio: boolean, fromTicks: number): string[] {
    const isLive = this.#kind !== 'file';
    const video = this.#encode ? encoding(this.#options.rate.kbps, isLive) : COPY;
    const rtsp = [
      ...['-rtsp_transport', this.#transport],
      ...(withAudio ? [] : ['-allowed_media_types', 'video']),
      // Only an encoder needs the frame rate, and finding it takes up to a second.
      ...(this.#encode ? [] : ['-fpsprobesize', '0']),
    ];
    return [
      ...LOG_ARGS,
      ...(fromTicks > 0 ? ['-ss', (fromTicks / VIDEO_TICKS_PER_SECOND).toFixed(6)] : []),
      ...(this.#kind === 'rtsp' ? rtsp : []),
      // Audio that cannot be decoded must not count as a failure of the video.
      ...(withAudio ? ['-max_error_rate', '1'] : []),
      ...this.#inputArgs,
      ...['-map', '0:V:0', '-map_metadata', '-1', ...video],
      ...(this.#lacksFrameRate ? FRAME_RATE.unfound : []),
      ...['-output_ts_offset', `${FLV_HEADROOM_SECONDS}`],
      ...['-f', 'flv', '-flvflags', 'no_duration_filesize', '-flush_packets', '1', 'pipe:1'],
      ...(withAudio ? opusOutput('pipe:3', isLive ? 'camera' : 'file') : []),
    ];
  }
}
