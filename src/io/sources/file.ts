import type { FileHandle } from 'node:fs/promises';
import { type VideoFrame, fitsInFrame, frameTooLarge, totalBytes } from '../../codec/frame.js';
import { looksLikeAnnexB, readAnnexB } from '../../codec/h264/byte-stream.js';
import { McvError } from '../../runtime/errors.js';
import { packageFile } from '../../runtime/package-file.js';
import type { Splicer } from '../splicer.js';
import type { Notify } from './source.js';

const HEAD_BYTES = 4096;
const CHUNK_BYTES = 256 * 1024;
const MP4_FIRST_BOXES = ['ftyp', 'styp', 'moov', 'mdat', 'free', 'skip', 'wide'];

/** Reads a file once, from its start. */
export type FileReader = () => AsyncIterable<VideoFrame>;

export const sourcePath = (spec: string): string =>
  spec === 'sample' ? packageFile('assets/sample.mp4') : spec;

export async function readHead(file: FileHandle): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES), { position: 0 });
  if (bytesRead === 0) throw new McvError('invalid', 'the file is empty');
  return buffer.subarray(0, bytesRead);
}

const isMp4 = (head: Buffer): boolean => MP4_FIRST_BOXES.includes(head.toString('latin1', 4, 8));

/** Whether a file that `h264Reader` reads has audio too. */
export async function hasSoundtrack(file: FileHandle): Promise<boolean> {
  return isMp4(await readHead(file)) && (await import('../containers/mp4-reader.js')).holdsAudio(file);
}

/** A reader for H.264 in MP4 or Annex B, told by content. Any other file is for ffmpeg. */
export async function h264Reader(
  file: FileHandle,
  notify: Notify,
): Promise<FileReader | undefined> {
  const head = await readHead(file);
  if (isMp4(head)) {
    const { holdsH264, readMp4 } = await import('../containers/mp4-reader.js');
    return (await holdsH264(file)) ? () => readMp4(file, notify) : undefined;
  }
  return looksLikeAnnexB(head) ? () => readAnnexB(chunksOf(file)) : undefined;
}

async function* chunksOf(file: FileHandle): AsyncGenerator<Uint8Array> {
  for (let position = 0; ;) {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(CHUNK_BYTES), { position });
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

/** One pass over a file or pipe, from its first keyframe, as the next run of `splicer`. */
export async function* onePass(
  frames: AsyncIterable<VideoFrame>,
  splicer: Splicer,
): AsyncGenerator<VideoFrame> {
  splicer.restart();
  let started = false;
  for await (const frame of frames) {
    if (!fitsInFrame(totalBytes(frame.nalUnits), frame.nalUnits.length)) throw frameTooLarge();
    started ||= frame.keyframe;
    if (started) yield { ...frame, timestamp: splicer.place(frame) };
  }
  if (!started) throw new McvError('invalid', 'it has no H.264 keyframe to start from');
}
