/** How ffmpeg is told to encode video. */
import { buffer } from 'node:stream/consumers';
import type { CodecName } from '../../codec/frame.js';
import { USUAL_CODEC } from '../../codec/registry.js';
import { MpegTsReader } from '../containers/mpeg-ts-reader.js';
import { startProgram } from '../program.js';
import { findFfmpeg } from './ffmpeg-log.js';

export interface Encoder {
  name: string;
  codec: CodecName;
  isHardware?: true;
  filter: string;
  /** `frameRate` is given only where ffmpeg could not find it. */
  args(kbps: number, frameRate?: number): string[];
}

const TRIAL_MS = 10_000;
const RENDER_NODE = '/dev/dri/renderD128';

const capped = (kbps: number): string[] => ['-maxrate', `${kbps}k`, '-bufsize', `${kbps / 2}k`];

export const SOFTWARE: Record<CodecName, Encoder> = {
  h264: {
    name: 'libx264',
    codec: 'h264',
    filter: 'format=yuv420p',
    args: (kbps, frameRate) => [
      ...['-preset', 'veryfast', '-tune', 'zerolatency', '-crf', '23', ...capped(kbps)],
      ...(frameRate ? ['-x264-params', `fps=${frameRate}`] : []),
    ],
  },
  h265: {
    name: 'libx265',
    codec: 'h265',
    filter: 'format=yuv420p',
    args: (kbps, frameRate) => [
      ...['-preset', 'ultrafast', '-tune', 'zerolatency', '-crf', '26', ...capped(kbps)],
      ...['-forced-idr', '1', '-x265-params'],
      `log-level=none:open-gop=0:info=0${frameRate ? `:fps=${frameRate}` : ''}`,
    ],
  },
};

/** Not every driver obeys a forced keyframe, so one also comes after this many frames. */
const steady = (kbps: number): string[] => ['-b:v', `${kbps}k`, '-g', '45', '-bf', '0'];

const HARDWARE: Encoder[] = [
  { name: 'h264_v4l2m2m', codec: 'h264', isHardware: true, filter: 'format=yuv420p', args: steady },
  {
    name: 'h264_vaapi',
    codec: 'h264',
    isHardware: true,
    filter: 'format=nv12,hwupload',
    args: (kbps) => ['-vaapi_device', RENDER_NODE, ...steady(kbps), ...capped(kbps)],
  },
];

export function encoding(
  encoder: Encoder,
  kbps: number,
  { filters = [], frameRate }: { filters?: string[]; frameRate?: number } = {},
): string[] {
  return [
    // 4:2:0 needs an even width and height.
    ...['-vf', [...filters, 'crop=trunc(iw/2)*2:trunc(ih/2)*2', encoder.filter].join()],
    ...['-c:v', encoder.name, ...encoder.args(kbps, frameRate), '-enc_time_base', '1:1000'],
    // The first frame after 1.5 s, which is within 2 s down to 2 frames a second.
    ...['-force_key_frames', 'expr:isnan(prev_forced_t)+gte(t,prev_forced_t+1.5)'],
  ];
}

/** That ffmpeg lists an encoder says nothing of the machine, so it must give a keyframe. */
async function works(encoder: Encoder): Promise<boolean> {
  const input = ['-nostdin', '-v', 'error', '-f', 'lavfi', '-i', 'color=size=640x480:duration=0.5'];
  const args = [...input, ...encoding(encoder, 1000), '-f', 'mpegts', 'pipe:1'];
  const ffmpeg = startProgram(findFfmpeg(), args, () => {});
  const timer = setTimeout(() => void ffmpeg.kill(), TRIAL_MS);
  try {
    const frames = new MpegTsReader(USUAL_CODEC).push(await buffer(ffmpeg.child.stdout));
    return (await ffmpeg.ended) && frames.some((frame) => USUAL_CODEC.setupOf(frame));
  } catch {
    return false;
  } finally {
    clearTimeout(timer);
    await ffmpeg.kill();
  }
}

export async function findHardwareEncoder(): Promise<Encoder | undefined> {
  const results = await Promise.all(HARDWARE.map(works));
  return HARDWARE[results.indexOf(true)];
}
