/** Reads back what mp4-writer.ts wrote, from any fragment on, also while the file grows. */
import type { FileHandle } from 'node:fs/promises';
import { McvError, attempt } from '../../runtime/errors.js';
import { BOX_HEAD_BYTES, START_LABEL, SYNC_SAMPLE } from './mp4-writer.js';

const MAX_MOOF_BYTES = 1024 * 1024;
const MAX_DATA_BYTES = 64 * 1024 * 1024;
const RUN_ENTRY_BYTES = 16;

export interface StoredSample {
  /** When it is shown, in its track's units. */
  time: number;
  isSync: boolean;
  /** From the start of its fragment. */
  offset: number;
  size: number;
}

export interface Fragment {
  start: number;
  end: number;
  video: StoredSample[];
  audio: StoredSample[];
}

const damaged = (): McvError => new McvError('failed', 'the recording is damaged');

function* childrenOf(box: Buffer): Generator<[type: string, content: Buffer]> {
  for (let at = 0; at < box.length;) {
    const size = box.readUInt32BE(at);
    if (size < BOX_HEAD_BYTES || at + size > box.length) throw damaged();
    yield [box.toString('latin1', at + 4, at + 8), box.subarray(at + BOX_HEAD_BYTES, (at += size))];
  }
}

/** Undefined unless it is as we write it, with every sample inside the fragment's `bytes`. */
export function samplesIn(
  moof: Buffer,
  bytes: number,
): Pick<Fragment, 'video' | 'audio'> | undefined {
  return attempt(() => {
    const tracks: StoredSample[][] = [[], []];
    for (const [type, content] of childrenOf(moof)) {
      if (type !== 'traf') continue;
      const boxes = new Map(childrenOf(content));
      const [run, samples] = [boxes.get('trun')!, tracks[boxes.get('tfhd')!.readUInt32BE(4) - 1]!];
      let decodeTime = Number(boxes.get('tfdt')!.readBigUInt64BE(4));
      let offset = run.readUInt32BE(8);
      for (let at = 12; at < run.length; at += RUN_ENTRY_BYTES) {
        const [time, size] = [decodeTime + run.readInt32BE(at + 12), run.readUInt32BE(at + 4)];
        samples.push({ time, isSync: run.readUInt32BE(at + 8) === SYNC_SAMPLE, offset, size });
        decodeTime += run.readUInt32BE(at);
        if ((offset += size) > bytes) throw damaged();
      }
    }
    return { video: tracks[0]!, audio: tracks[1]! };
  });
}

export async function readAt(file: FileHandle, start: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, start);
  return buffer.subarray(0, bytesRead);
}

/** The whole fragments from that place on. `onStart` is given the time that the file says it starts at. */
export async function* fragmentsOf(
  file: FileHandle,
  from: number,
  onStart: (ticks: number) => void,
): AsyncGenerator<Fragment> {
  const { size } = await file.stat();
  for (let start = from; start + BOX_HEAD_BYTES <= size;) {
    const head = await readAt(file, start, BOX_HEAD_BYTES + START_LABEL.length + 8);
    const [length, type] = [head.readUInt32BE(), head.toString('latin1', 4, 8)];
    if (length < BOX_HEAD_BYTES || (type === 'moof' && length > MAX_MOOF_BYTES)) throw damaged();
    if (start + length + BOX_HEAD_BYTES > size) return;
    if (type === 'free' && head.toString('latin1', 8, 8 + START_LABEL.length) === START_LABEL)
      onStart(Number(head.readBigInt64BE(BOX_HEAD_BYTES + START_LABEL.length)));
    if (type !== 'moof') {
      start += length;
      continue;
    }
    const moof = await readAt(file, start, length + BOX_HEAD_BYTES);
    const dataBytes = moof.readUInt32BE(length);
    const end = start + length + dataBytes;
    if (end > size) return;
    const samples = samplesIn(moof.subarray(BOX_HEAD_BYTES, length), end - start);
    if (!samples || dataBytes > MAX_DATA_BYTES) throw damaged();
    yield { start, end, ...samples };
    start = end;
  }
}
