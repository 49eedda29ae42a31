/** Video devices: what they offer, and which of that we take. */
import { resolve } from 'node:path';
import type { CodecName } from '../../codec/frame.js';
import { VIDEO_CODECS } from '../../codec/registry.js';
import { McvError } from '../../runtime/errors.js';
import { startProgram } from '../program.js';
import type { Input } from './ffmpeg-inputs.js';
import { findFfmpeg } from './ffmpeg-log.js';
import type { CameraSettings } from './source.js';

type Size = [width: number, height: number];

export interface Mode {
  /** As ffmpeg names it, but for h265. */
  format: string;
  isRaw: boolean;
  /** The least and the most, if it takes any size between. */
  sizes: Size[];
  isRange: boolean;
}

type Wanted = Pick<CameraSettings, 'format' | 'size' | 'frameRate'>;

/** More would not fit the rate that we encode at, or a shared channel. */
const USUAL_SIZE: Size = [1280, 720];
const MODE_LINE = /\] (Raw|Compressed) *: *(\w+) :.* :(.*)$/;
const RANGE = /\{(\d+)-(\d+), \d+\}x\{(\d+)-(\d+), \d+\}/;
/** A metadata node claims all that its camera can do, and then has no input. */
const NO_CAPTURE = /Not a video capture device|VIDIOC_G_INPUT|Inappropriate ioctl/;

const sizeOf = (text: string): Size => text.split('x').map(Number) as Size;
const areaOf = ([width, height]: Size): number => width * height;

export function modeIn(line: string): Mode | undefined {
  const [, kind, name, sizes = ''] = MODE_LINE.exec(line) ?? [];
  if (!name || name === 'Unsupported') return undefined;
  const range = RANGE.exec(sizes)?.slice(1);
  const listed = range
    ? [`${range[0]}x${range[2]}`, `${range[1]}x${range[3]}`]
    : sizes.match(/\d+x\d+/g);
  return {
    format: VIDEO_CODECS.find(({ names }) => names.ffmpeg === name)?.name ?? name,
    isRaw: kind === 'Raw',
    sizes: (listed ?? []).map(sizeOf),
    isRange: range !== undefined,
  };
}

export const modesText = (modes: Mode[]): string =>
  modes
    .map(({ format, sizes, isRange }) =>
      [format, sizes.map((size) => size.join('x')).join(isRange ? ' to ' : ' ')].join(' ').trim(),
    )
    .join(', ');

export class NoCaptureNode extends McvError {
  constructor() {
    super('invalid', "it gives no pictures; a camera's second /dev/video is often for metadata");
  }
}

/** This opens the device, but takes it from no one. */
export async function listModes(device: string, signal: AbortSignal): Promise<Mode[]> {
  const lines: string[] = [];
  const args = ['-nostdin', '-hide_banner', '-f', 'v4l2', '-list_formats', 'all'];
  const ffmpeg = startProgram(findFfmpeg(), [...args, '-i', resolve(device)], (line) => {
    if (lines.length < 200) lines.push(line);
  });
  const stop = (): void => void ffmpeg.kill();
  signal.addEventListener('abort', stop);
  ffmpeg.child.stdout.on('data', stop);
  await ffmpeg.ended;
  signal.removeEventListener('abort', stop);
  signal.throwIfAborted();
  if (lines.some((line) => NO_CAPTURE.test(line))) throw new NoCaptureNode();
  return lines.flatMap((line) => modeIn(line) ?? []);
}

function offers({ sizes, isRange }: Mode, [width, height]: Size): boolean {
  if (!isRange) return sizes.length === 0 || sizes.some(([w, h]) => w === width && h === height);
  const [least, most] = sizes as [Size, Size];
  return width >= least[0] && width <= most[0] && height >= least[1] && height <= most[1];
}

function usualSizeOf(mode: Mode): Size {
  if (offers(mode, USUAL_SIZE)) return USUAL_SIZE;
  const sizes = mode.sizes.toSorted((a, b) => areaOf(a) - areaOf(b));
  return sizes.findLast((size) => areaOf(size) <= areaOf(USUAL_SIZE)) ?? sizes[0]!;
}

/** What needs no encoding comes first. MJPEG is next, since raw video is too much for USB 2. */
export function chooseMode(
  modes: Mode[],
  { format, size }: Wanted,
  codecs: readonly CodecName[],
): { mode: Mode; size: Size } {
  const order = [
    ...VIDEO_CODECS.map(({ name }) => name).filter((name) => codecs.includes(name)),
    'mjpeg',
  ];
  const rank = (mode: Mode): number =>
    order.includes(mode.format) ? order.indexOf(mode.format) : order.length + Number(!mode.isRaw);
  const [mode] = modes
    .filter((one) => !format || format === one.format || (format === 'raw' && one.isRaw))
    .filter((one) => !size || offers(one, sizeOf(size)))
    .sort((a, b) => rank(a) - rank(b));
  if (mode) return { mode, size: size ? sizeOf(size) : usualSizeOf(mode) };
  const wanted = [format, size].filter(Boolean).join(' at ');
  throw new McvError('invalid', `it does not offer ${wanted}; it has ${modesText(modes)}`);
}

const ffmpegNameOf = (format: string): string =>
  VIDEO_CODECS.find(({ name }) => name === format)?.names.ffmpeg ?? format;

export function deviceInput(device: string, wanted: Wanted, codecs: readonly CodecName[]): Input {
  let { format, size } = wanted;
  return {
    kind: 'device',
    // Each time, since another camera may have been plugged in.
    async codec(signal) {
      const modes = await listModes(device, signal);
      // If it lists none, the run itself will say what is wrong.
      const chosen = modes.length > 0 ? chooseMode(modes, wanted, codecs) : undefined;
      ({ format, size } = chosen
        ? { format: chosen.mode.format, size: chosen.size.join('x') }
        : wanted);
      return chosen && !chosen.mode.isRaw ? ffmpegNameOf(chosen.mode.format) : 'rawvideo';
    },
    open: ({ encodes }) => ({
      args: [
        ...['-f', 'v4l2', ...(encodes ? [] : ['-fpsprobesize', '0'])],
        ...(format && format !== 'raw' ? ['-input_format', ffmpegNameOf(format)] : []),
        ...(size ? ['-video_size', size] : []),
        ...(wanted.frameRate ? ['-framerate', String(wanted.frameRate)] : []),
        ...['-i', resolve(device)],
      ],
    }),
  };
}
