import type { FileHandle } from 'node:fs/promises';
import type { PixelAspect } from '../../codec/codec.js';

// Facts about an MP4 file that mediabunny does not tell: whether it is cut short, where its edit
// list ends, whether its tables agree, and the exact shape of its pixels.
// Box layouts are those of ISO/IEC 14496-12.

interface Box {
  type: string;
  /** The offsets of its content. `end` may lie beyond its parent, if the file is cut short. */
  start: number;
  end: number;
}

const EDIT_LIST_BYTES = 256;
/** After the count of entries, and the first one's header and fixed fields. */
const FIRST_ENTRY_BOXES_AT = 8 + 8 + 78;
/** Writers differ on whether a track's length counts the delay of reordered frames. */
const SLACK_FRAMES = 3;

/** Reads as zeros what lies beyond the end of the file. */
async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  return (await file.read(Buffer.alloc(length), 0, length, position)).buffer;
}

async function* boxesIn(file: FileHandle, parent: Omit<Box, 'type'>): AsyncGenerator<Box> {
  for (let position = parent.start; position + 8 <= parent.end;) {
    const header = await readAt(file, position, 16);
    const large = header.readUInt32BE(0) === 1;
    const size = large ? Number(header.readBigUInt64BE(8)) : header.readUInt32BE(0);
    const start = position + (large ? 16 : 8);
    const end = size === 0 ? parent.end : position + size;
    if (end < start) return;
    yield { type: header.toString('latin1', 4, 8), start, end };
    position = end;
  }
}

async function child(
  file: FileHandle,
  parent: Omit<Box, 'type'> | undefined,
  type: string,
): Promise<Box | undefined> {
  if (!parent) return undefined;
  for await (const box of boxesIn(file, parent)) {
    if (box.type === type) return { ...box, end: Math.min(box.end, parent.end) };
  }
  return undefined;
}

/** The field after the two dates: the timescale of `mvhd`, the track ID of `tkhd`. */
async function fieldAfterDates(file: FileHandle, box: Box | undefined): Promise<number> {
  if (!box) return 0;
  const content = await readAt(file, box.start, 24);
  return content.readUInt32BE(content[0] === 1 ? 20 : 12);
}

export async function isCutShort(file: FileHandle): Promise<boolean> {
  const { size } = await file.stat();
  let hasIndex = false;
  for await (const { type, end } of boxesIn(file, { start: 0, end: size })) {
    // Phones append trailers that are not boxes, so only the boxes that matter count.
    if (end > size && ['moov', 'moof', 'mdat'].includes(type)) return true;
    hasIndex ||= type === 'moov';
  }
  return !hasIndex;
}

/** What the header says of one track. In a fragmented file it has no times and no frames. */
export interface TrackIndex {
  pixelAspect?: PixelAspect;
  /** When its presentation ends; Infinity unless it has exactly one finite edit. */
  endSeconds: number;
  frames: number;
  /** Set if the table of times runs far past the track's length: the mean time that a frame has. */
  evenSeconds?: number;
}

export async function indexOf(file: FileHandle, trackId: number): Promise<TrackIndex> {
  const moov = await child(file, { start: 0, end: (await file.stat()).size }, 'moov');
  const timescale = await fieldAfterDates(file, await child(file, moov, 'mvhd'));
  const unknown = { endSeconds: Infinity, frames: 0 };
  if (!moov) return unknown;

  for await (const trak of boxesIn(file, moov)) {
    if (trak.type !== 'trak') continue;
    trak.end = Math.min(trak.end, moov.end);
    if ((await fieldAfterDates(file, await child(file, trak, 'tkhd'))) !== trackId) continue;
    const mdia = await child(file, trak, 'mdia');
    const stbl = await child(file, await child(file, mdia, 'minf'), 'stbl');
    const pixelAspect = await pixelAspectIn(file, await child(file, stbl, 'stsd'));
    // The edit list of a fragmented file is written before its length is known.
    if (timescale === 0 || (await child(file, moov, 'mvex'))) return { ...unknown, pixelAspect };
    const elst = await child(file, await child(file, trak, 'edts'), 'elst');
    const length = elst ? editedLength(await readAt(file, elst.start, EDIT_LIST_BYTES)) : Infinity;
    const tables = await tablesOf(file, mdia, stbl);
    return {
      ...tables,
      pixelAspect,
      endSeconds: tables.evenSeconds ? Infinity : length / timescale,
    };
  }
  return unknown;
}

async function pixelAspectIn(file: FileHandle, stsd?: Box): Promise<PixelAspect | undefined> {
  const pasp = await child(
    file,
    stsd && { ...stsd, start: stsd.start + FIRST_ENTRY_BOXES_AT },
    'pasp',
  );
  const content = pasp && (await readAt(file, pasp.start, 8));
  return content && [content.readUInt32BE(0), content.readUInt32BE(4)];
}

async function tablesOf(
  file: FileHandle,
  mdia: Box | undefined,
  stbl: Box | undefined,
): Promise<Omit<TrackIndex, 'endSeconds'>> {
  const [mdhd, stts, stsz] = await Promise.all([
    child(file, mdia, 'mdhd'),
    ...['stts', 'stsz'].map((type) => child(file, stbl, type)),
  ]);
  if (!mdhd || !stts || !stsz) return { frames: 0 };
  const sized = (await readAt(file, stsz.start, 12)).readUInt32BE(8);
  const entries = await readAt(file, stts.start, Math.max(0, stts.end - stts.start));
  let [timed, timedLength] = [0, 0];
  for (let at = 8; at + 8 <= entries.length; at += 8) {
    const count = Math.min(entries.readUInt32BE(at), Math.max(0, sized - timed));
    timedLength += count * entries.readInt32BE(at + 4);
    timed += entries.readUInt32BE(at);
  }
  // The length of the table of sizes is surer than any count.
  const hasSizes = stsz.end - stsz.start > 12;
  const frames = hasSizes ? Math.floor((stsz.end - stsz.start - 12) / 4) : sized;
  const header = await readAt(file, mdhd.start, 32);
  const length = header[0] === 1 ? Number(header.readBigUInt64BE(24)) : header.readUInt32BE(16);
  const frameLength = length / frames;
  const isOverlong = length > 0 && Math.abs(timedLength) > length + SLACK_FRAMES * frameLength;
  const timescale = await fieldAfterDates(file, mdhd);
  return { frames, evenSeconds: isOverlong && timescale > 0 ? frameLength / timescale : undefined };
}

function editedLength(elst: Buffer): number {
  const width = elst[0] === 1 ? 8 : 4;
  const entryBytes = 2 * width + 4;
  const end = 8 + elst.readUInt32BE(4) * entryBytes;
  if (end > elst.length) return Infinity;

  let length = 0;
  const shown = [];
  for (let at = 8; at < end; at += entryBytes) {
    const duration = width === 8 ? Number(elst.readBigUInt64BE(at)) : elst.readUInt32BE(at);
    length += duration;
    // A media time of -1 is an empty edit, which only delays the start.
    if (elst.readInt32BE(at + width) !== -1) shown.push(duration);
  }
  return shown.length === 1 && shown[0]! > 0 ? length : Infinity;
}
