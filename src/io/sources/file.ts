import type { FileHandle } from 'node:fs/promises';
import { type CodecName, KeyframeGate, type VideoFrame, withinLimits } from '../../codec/frame.js';
import { VIDEO_CODECS } from '../../codec/registry.js';
import { CODEC_NAMES } from '../../protocol/messages.js';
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

/** Whether a file that `nativeReader` reads has audio too. */
export async function hasSoundtrack(file: FileHandle): Promise<boolean> {
  return (
    isMp4(await readHead(file)) && (await import('../containers/mp4-reader.js')).holdsAudio(file)
  );
}

/** A reader for one of `codecs` in MP4 or Annex B, told by content. Any other file is for ffmpeg. */
export async function nativeReader(
  file: FileHandle,
  notify: Notify,
  codecs: readonly CodecName[] = CODEC_NAMES,
): Promise<FileReader | undefined> {
  const head = await readHead(file);
  if (isMp4(head)) {
    const { codecIn, readMp4 } = await import('../containers/mp4-reader.js');
    const codec = await codecIn(file);
    return codec && codecs.includes(codec.name) ? () => readMp4(file, codec, notify) : undefined;
  }
  const codec = VIDEO_CODECS.find((codec) => codec.isByteStream(head));
  if (!codec || !codecs.includes(codec.name)) return undefined;
  return () => codec.readByteStream(chunksOf(file));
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
  const gate = new KeyframeGate();
  for await (const frame of frames) {
    if (gate.admits(withinLimits(frame))) yield { ...frame, timestamp: splicer.place(frame) };
  }
  if (!gate.isOpen) throw new McvError('invalid', 'it has no keyframe to start from');
}
