/** Real footage, encoded as a field camera would: 720p30 at 2 Mbit/s with no B-frames. */
import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { type Clip, loadClip } from '../../../src/io/sources/clip.js';
import { McvError } from '../../../src/runtime/errors.js';
import { packageFile } from '../../../src/runtime/package-file.js';
import { run } from '../../programs.js';
import { looped } from '../../scenario/clips.js';

const RECORDING = '/usr/share/forensics-samples/original-files/movie1/VID_20191220_170832.mp4';
const RECORDING_FRAMES = 41;
const FRAME_RATE = 30;

/** A row of squares at the top left, the lowest bit first. White is 1. */
export const COUNTER = { bits: 10, side: 32 };

function counterFilters(): string {
  const { bits, side } = COUNTER;
  const ones = Array.from(
    { length: bits },
    (_, bit) =>
      `,drawbox=${bit * side}:0:${side}:${side}:white:fill:enable='bitand(n,${2 ** bit})'`,
  );
  return `,drawbox=0:0:${bits * side}:${side}:black:fill${ones.join('')}`;
}

export interface Encoding {
  seconds: number;
  gopSeconds?: number;
  kbps?: number;
  /** Such as 640:360. */
  sides?: string;
  /** Only the first frame is an IDR picture, and a refresh takes `gopSeconds`. */
  intraRefresh?: boolean;
  /** Each frame shows its number. */
  counter?: boolean;
}

export type Footage = Clip & { file: string };

/** Each encoding is made once, and kept among the build's caches. */
export async function footage({
  seconds,
  gopSeconds = 2,
  kbps = 2000,
  sides = '1280:720',
  intraRefresh,
  counter,
}: Encoding): Promise<Footage> {
  if (!existsSync(RECORDING)) {
    throw new McvError('failed', 'no footage to send: apt install forensics-samples-files');
  }
  const options = [
    `-an -vf scale=${sides},loop=-1:${RECORDING_FRAMES},setpts=N/${FRAME_RATE}/TB${counter ? counterFilters() : ''}`,
    `-r ${FRAME_RATE} -frames:v ${seconds * FRAME_RATE} -c:v libx264 -preset veryfast`,
    `-tune zerolatency -threads 1 -b:v ${kbps}k -maxrate ${kbps}k -bufsize ${kbps / 2}k -sc_threshold 0`,
    `-g ${gopSeconds * FRAME_RATE} -intra-refresh ${intraRefresh ? 1 : 0} -f mp4`,
  ].join(' ');
  const file = packageFile(`node_modules/.cache/mcv-bench/${crc32(options)}.mp4`);
  if (!existsSync(file)) {
    const unfinished = `${file}.${process.pid}`;
    mkdirSync(dirname(file), { recursive: true });
    const input = ['ffmpeg', '-v', 'error', '-y', '-i', RECORDING];
    await run('encode the footage', [...input, ...options.split(' '), unfinished]);
    renameSync(unfinished, file);
  }
  return { ...(await loadClip(file)), file };
}

/** The start of a clip. Its file is still the whole. */
export function shortened(clip: Footage, durationMs: number): Footage {
  return { ...clip, frames: [...looped(clip, durationMs - 1)], durationMs };
}
