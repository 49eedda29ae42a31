import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { causeOf, McvError } from '../../runtime/errors.js';
import { TICKS_PER_MS, type VideoFrame } from '../../codec/frame.js';
import { Splicer } from '../splicer.js';
import { nativeReader, onePass, sourcePath } from './file.js';

const MAX_CLIP_BYTES = 128 * 1024 * 1024;
const MAX_CLIP_FRAMES = 200_000;

export interface Clip {
  /** In decoding order. Timestamps and sending times both start at 0. */
  frames: { frame: VideoFrame; sendAtMs: number }[];
  /** When the next pass of a loop would start. */
  durationMs: number;
}

/** Reads `sample`, or a file of H.264 or H.265 in MP4 or Annex B, into memory. */
export async function loadClip(spec: string): Promise<Clip> {
  let file: FileHandle | undefined;
  try {
    // Without O_NONBLOCK, a named pipe would hang here instead of being refused.
    file = await open(sourcePath(spec), constants.O_RDONLY | constants.O_NONBLOCK);
    return await readClip(file);
  } catch (error) {
    throw new McvError('invalid', `cannot read ${spec}: ${causeOf(error)}`);
  } finally {
    await file?.close();
  }
}

async function readClip(file: FileHandle): Promise<Clip> {
  if ((await file.stat()).size > MAX_CLIP_BYTES) {
    throw new Error(`a clip is at most ${MAX_CLIP_BYTES >> 20} MiB`);
  }
  const read = await nativeReader(file, () => {});
  if (!read) throw new Error('a clip must be H.264 or H.265 in MP4 or Annex B');

  const splicer = new Splicer();
  const frames: VideoFrame[] = [];
  for await (const frame of onePass(read(), splicer)) {
    if (frames.push(frame) > MAX_CLIP_FRAMES) {
      throw new Error(`a clip is at most ${MAX_CLIP_FRAMES} frames`);
    }
  }
  const decodeTimes = frames.map(({ timestamp }) => timestamp).sort((a, b) => a - b);
  const sinceStartMs = (ticks: number): number => (ticks - decodeTimes[0]!) / TICKS_PER_MS;
  return {
    frames: frames.map((frame, index) => ({ frame, sendAtMs: sinceStartMs(decodeTimes[index]!) })),
    durationMs: sinceStartMs(splicer.latest + splicer.intervalTicks),
  };
}
