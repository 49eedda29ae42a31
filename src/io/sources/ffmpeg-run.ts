/** One run of ffmpeg: its arguments, and how its output is read. */
import type { Readable } from 'node:stream';
import type { VideoCodec } from '../../codec/codec.js';
import { type AudioPacket, VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../../codec/frame.js';
import { USUAL_CODEC } from '../../codec/registry.js';
import type { CameraLimits } from '../../protocol/camera.js';
import { FlvReader } from '../containers/flv.js';
import { PID } from '../containers/mpeg-ts-packets.js';
import { MpegTsReader } from '../containers/mpeg-ts-reader.js';
import { type Encoder, encoding } from './encoders.js';
import type { Input, Opened } from './ffmpeg-inputs.js';
import { LOG_ARGS } from './ffmpeg-log.js';
import { OpusReader, WITHOUT_JUMPS, opusOutput, shifted } from './opus-encoding.js';
import { MAX_QUEUED_PACKETS } from './playout.js';

/** Neither container has negative times, and ffmpeg would avoid them by moving the video but not the audio. */
const HEADROOM_SECONDS = 60;
export const HEADROOM_TICKS = HEADROOM_SECONDS * VIDEO_TICKS_PER_SECOND;

/** KLV may have no times, or ones that go back, and ffmpeg would end the video for that. */
export const KLV_TIMES = ['-bsf:d', "setts=ts='max(if(N,PREV_OUTDTS+1,0),DTS)'"];

export interface Plan {
  kind: Input['kind'];
  /** Of the output. */
  codec: VideoCodec;
  /** Without one, the video is copied. */
  encoder?: Encoder;
  kbps: number;
  /** Only where ffmpeg does not find it, or frames are left out. */
  frameRate?: number;
  limits?: Pick<CameraLimits, 'size' | 'frameRate'>;
  withAudio: boolean;
  /** The number of the input's KLV stream. */
  klvStream?: number;
  fromTicks: number;
}

export interface ContainerReader {
  /** Frames that were damaged, or that depend on one that was. */
  readonly leftOut: number;
  push(chunk: Uint8Array): VideoFrame[];
  end?(): VideoFrame[];
}

/** A hardware encoder may give its parameter sets only with its first frame, too late for FLV's header. */
const fitsFlv = ({ codec, encoder, klvStream }: Plan): boolean =>
  codec === USUAL_CODEC && klvStream === undefined && !encoder?.isHardware;

export const readerFor = (plan: Plan): ContainerReader =>
  fitsFlv(plan) ? new FlvReader() : new MpegTsReader(plan.codec);

function containerArgs(plan: Plan): string[] {
  if (fitsFlv(plan)) return ['-f', 'flv', '-flvflags', 'no_duration_filesize'];
  const klv = [
    '-map',
    `0:${plan.klvStream}`,
    '-c:d',
    'copy',
    ...KLV_TIMES,
    '-streamid',
    `1:${PID.klv}`,
  ];
  return [
    ...(plan.klvStream === undefined ? [] : klv),
    // KLV may pause, and the video must not wait for it. A file's is worth keeping in order.
    ...(plan.kind === 'file' ? [] : ['-max_interleave_delta', '1']),
    ...['-f', 'mpegts', '-muxdelay', '0', '-muxpreload', '0', '-omit_video_pes_length', '0'],
  ];
}

/** Frames are left out and never doubled, and a picture of another shape gets borders. */
function limitFilters({ size, frameRate }: Plan['limits'] = {}): string[] {
  const sides = size?.replace('x', ':');
  const slot = (time: string): string => `floor(${time}*${frameRate}+0.01)`;
  return [
    ...(frameRate
      ? [`select='isnan(prev_selected_t)+gt(${slot('t')},${slot('prev_selected_t')})'`]
      : []),
    ...(sides
      ? [
          `scale=${sides}:force_original_aspect_ratio=decrease:force_divisible_by=2`,
          `pad=${sides}:-1:-1`,
        ]
      : []),
  ];
}

export function argsOf(plan: Plan, { args, copyArgs = [] }: Opened): string[] {
  const { kind, encoder, kbps, frameRate, withAudio, fromTicks } = plan;
  const mayJump = kind === 'device' || kind === 'stream';
  const filters = [...(mayJump ? [`setpts=${WITHOUT_JUMPS}`] : []), ...limitFilters(plan.limits)];
  return [
    ...LOG_ARGS,
    ...(fromTicks > 0 ? ['-ss', (fromTicks / VIDEO_TICKS_PER_SECOND).toFixed(6)] : []),
    ...(kind === 'frames' ? ['-copyts', '-noautorotate'] : []),
    // Audio that cannot be decoded must not count as a failure of the video.
    ...(withAudio ? ['-max_error_rate', '1'] : []),
    ...args,
    ...['-map', '0:V:0', '-map_metadata', '-1'],
    ...(encoder ? encoding(encoder, kbps, { filters, frameRate }) : ['-c:v', 'copy', ...copyArgs]),
    ...['-output_ts_offset', `${HEADROOM_SECONDS}`, ...containerArgs(plan)],
    ...['-flush_packets', '1', 'pipe:1'],
    ...(withAudio ? opusOutput('pipe:3', mayJump ? 'camera' : 'file') : []),
  ];
}

/** Reads audio as it comes, so that it never blocks ffmpeg. The result says where it starts. */
export function holdAudio(
  output: Readable,
  offsetTicks: number,
  onAudio?: (packet: AudioPacket) => void,
): (startTicks: number) => void {
  const reader = new OpusReader();
  let held: AudioPacket[] = [];
  let startTicks: number | undefined;
  const release = (): void => {
    if (startTicks === undefined) return;
    for (const packet of held.splice(0)) if (packet.timestamp >= startTicks) onAudio?.(packet);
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
