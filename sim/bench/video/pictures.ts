/** What ffmpeg makes of the video that arrived. */
import { createHash } from 'node:crypto';
import type { VideoFrame } from '../../../src/codec/frame.js';
import { toAnnexB } from '../../../src/codec/annex-b.js';
import type { Clip } from '../../../src/io/sources/clip.js';
import { cannot, start } from '../../programs.js';
import { digestOf } from '../../results/recorder.js';

export interface TimedFrame {
  frame: VideoFrame;
  atMs: number;
}

/** What one receiver got of a clip. */
export interface Delivery {
  annexB: Buffer;
  /** For each frame that was sent, if its arrival was timed. Infinity if it never came. */
  delaysMs: number[];
}

const decoded = new Map<string, Promise<string[]>>();

export const bytesOf = (frames: { frame: VideoFrame }[]): Buffer =>
  toAnnexB(frames.flatMap(({ frame }) => frame.nalUnits));

async function decode(annexB: Buffer, limit?: number): Promise<string[]> {
  const { child, ended } = start([
    ...'ffmpeg -v quiet -threads 1 -probesize 32 -f h264 -i - -fps_mode passthrough'.split(' '),
    ...(limit ? ['-frames:v', `${limit}`] : []),
    ...['-f', 'framemd5', '-'],
  ]);
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  child.stdin.end(annexB);
  const { complaint } = await ended;
  // Status 1 and 69 are for video that is too damaged, which is a result like any other.
  if (![0, 1, 69].includes(child.exitCode!)) throw cannot('decode with ffmpeg', complaint);
  return output.match(/(?<=, )[0-9a-f]{32}$/gm) ?? [];
}

/** The MD5 of each picture, up to `limit`. The same bytes are decoded only once. */
function picturesOf(annexB: Buffer, limit?: number): Promise<string[]> {
  const key = `${createHash('sha256').update(annexB).digest('hex')} ${limit}`;
  if (!decoded.has(key)) decoded.set(key, decode(annexB, limit));
  return decoded.get(key)!;
}

async function referenceOf({ frames }: Clip): Promise<string[]> {
  const pictures = await picturesOf(bytesOf(frames));
  if (pictures.length === frames.length) return pictures;
  throw cannot('decode the clip', `${pictures.length} of ${frames.length} frames came out`);
}

/**
 * For each frame of the clip, whether it decodes bit-exact and came in time. A late frame is still
 * decoded, as in a player, so those that depend on it can be intact.
 */
export async function intactFrames(
  clip: Clip,
  { annexB, delaysMs }: Delivery,
  deadlineMs = Infinity,
): Promise<boolean[]> {
  const unclaimed = [...(await picturesOf(annexB))];
  return (await referenceOf(clip)).map((picture, index) => {
    const place = unclaimed.indexOf(picture);
    if (place >= 0) unclaimed.splice(place, 1);
    return place >= 0 && (delaysMs[index] ?? 0) <= deadlineMs;
  });
}

export const shareOf = (intact: boolean[]): number => intact.filter(Boolean).length / intact.length;

/** The most frames in a row that are not intact. */
export function longestFreeze(intact: boolean[]): number {
  let frozen = 0;
  return Math.max(...intact.map((shown) => (frozen = shown ? 0 : frozen + 1)));
}

/** The share of the clip's pictures that decode bit-exact. One that is repeated counts once. */
export async function intactShare(clip: Clip, annexB: Buffer): Promise<number> {
  return shareOf(await intactFrames(clip, { annexB, delaysMs: [] }));
}

/** When the frame arrived that first decodes bit-exact: Infinity if none does. */
export async function firstPictureAtMs(clip: Clip, arrivals: TimedFrame[]): Promise<number> {
  const reference = await referenceOf(clip);
  // The very first picture is nearly always the one, which spares decoding the rest.
  for (const limit of [1, undefined]) {
    const pictures = await picturesOf(bytesOf(arrivals), limit);
    const exact = pictures.find((picture) => reference.includes(picture));
    if (exact === undefined) continue;
    const digest = digestOf(clip.frames[reference.indexOf(exact)]!.frame);
    return arrivals.find(({ frame }) => digestOf(frame) === digest)?.atMs ?? Infinity;
  }
  return Infinity;
}

export function deliveryOf(sent: TimedFrame[], arrivals: TimedFrame[]): Delivery {
  // Reversed, so that the first arrival of a repeated frame counts.
  const cameAtMs = new Map(
    arrivals.map(({ frame, atMs }) => [digestOf(frame), atMs] as const).reverse(),
  );
  return {
    annexB: bytesOf(arrivals),
    delaysMs: sent.map(({ frame, atMs }) => (cameAtMs.get(digestOf(frame)) ?? Infinity) - atMs),
  };
}
