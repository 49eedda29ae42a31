import { BitReader, tryRead } from '../nal/bits.js';
import type { Sequence } from '../nal/syntax.js';
import { readAspectAndColour, readFrameRate, skipNumbers } from '../nal/usability.js';
import { NalType, nalType } from './nal.js';

/** How slice headers code the picture order count (H.264 8.2.1). */
export type PictureOrderCoding =
  | { type: 0; lsbBits: number }
  | { type: 1; hasDeltas: boolean; nonReferenceOffset: number; cycle: number[] }
  | { type: 2 };

export interface Sps extends Sequence {
  id: number;
  profile: number;
  macroblocks: number;
  pictureOrder: PictureOrderCoding;
  frameNumberBits: number;
  separateColourPlanes: boolean;
  mayHaveFields: boolean;
}

export const MAX_SPS_ID = 31;
const PROFILES_WITH_CHROMA_FORMAT = [44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244];
const MAX_MACROBLOCKS_A_SIDE = 1055;

/** Reads a sequence parameter set (H.264 7.3.2.1.1). Returns undefined for anything else. */
export function parseSps(nal: Uint8Array): Sps | undefined {
  if (nalType(nal) !== NalType.sps) return undefined;
  const reader = new BitReader(nal);
  const sps = tryRead(() => readSequence(reader));
  if (!sps || sps.width <= 0 || sps.height <= 0) return undefined;
  // Cameras cut the usability information short, and decoders play their video all the same.
  tryRead(() => reader.flag() && readUsability(reader, sps));
  return sps;
}

function readSequence(reader: BitReader): Sps {
  const profile = reader.bits(8);
  reader.bits(16); // Constraints and level
  const id = reader.unsigned(MAX_SPS_ID);
  let chromaFormat = 1;
  let separateColourPlanes = false;
  if (PROFILES_WITH_CHROMA_FORMAT.includes(profile)) {
    chromaFormat = reader.unsigned(3);
    separateColourPlanes = chromaFormat === 3 && reader.flag();
    reader.unsigned(); // Luma depth
    reader.unsigned(); // Chroma depth
    reader.flag(); // Transform bypass
    if (reader.flag()) skipScalingLists(reader, chromaFormat === 3 ? 12 : 8);
  }
  const frameNumberBits = reader.unsigned(12) + 4;
  const pictureOrder = readPictureOrder(reader);
  reader.unsigned(); // Reference frames
  reader.flag(); // Gaps in frame numbers
  let width = 16 * (reader.unsigned(MAX_MACROBLOCKS_A_SIDE) + 1);
  let height = 16 * (reader.unsigned(MAX_MACROBLOCKS_A_SIDE) + 1);
  const mayHaveFields = !reader.flag();
  const macroblocks = ((width * height) / 256) * (mayHaveFields ? 2 : 1);
  if (mayHaveFields) reader.flag(); // Adaptive frame and field coding
  reader.flag(); // Direct 8x8 inference
  if (reader.flag()) {
    // Cropping counts chroma samples.
    width -= (reader.unsigned() + reader.unsigned()) * ([1, 2].includes(chromaFormat) ? 2 : 1);
    height -= (reader.unsigned() + reader.unsigned()) * (chromaFormat === 1 ? 2 : 1);
  }
  if (mayHaveFields) height *= 2;
  return {
    id,
    profile,
    width,
    height,
    macroblocks,
    pictureOrder,
    frameNumberBits,
    separateColourPlanes,
    mayHaveFields,
    usabilityAt: reader.position,
  };
}

function skipScalingLists(reader: BitReader, count: number): void {
  for (let list = 0; list < count; list++) {
    if (!reader.flag()) continue;
    let scale = 8;
    for (let left = list < 6 ? 16 : 64; left > 0 && scale !== 0; left--) {
      scale = (scale + reader.signed()) & 0xff;
    }
  }
}

function readPictureOrder(reader: BitReader): PictureOrderCoding {
  const type = reader.unsigned(2);
  if (type === 0) return { type, lsbBits: reader.unsigned(12) + 4 };
  if (type === 2) return { type };
  const hasDeltas = !reader.flag();
  const nonReferenceOffset = reader.signed();
  reader.signed(); // Offset from top to bottom field
  const cycle = Array.from({ length: reader.unsigned(255) }, () => reader.signed());
  return { type: 1, hasDeltas, nonReferenceOffset, cycle };
}

/** H.264 E.1.1 */
function readUsability(reader: BitReader, sps: Sps): void {
  readAspectAndColour(reader, sps);
  if (reader.flag()) {
    readFrameRate(reader, sps, 2);
    reader.flag(); // Fixed rate
  }
  const bufferModels = [skipBufferModel(reader), skipBufferModel(reader)];
  if (bufferModels.includes(true)) reader.flag(); // Low delay
  reader.flag(); // Picture structure
  if (reader.flag()) {
    reader.flag(); // Motion vectors over boundaries
    skipNumbers(reader, 4); // Limits on sizes and motion vectors
    sps.maxReorderFrames = reader.unsigned(16);
  }
}

/** H.264 E.1.2. Returns whether one was there. */
function skipBufferModel(reader: BitReader): boolean {
  if (!reader.flag()) return false;
  const schedules = reader.unsigned(31) + 1;
  reader.bits(8); // Scales
  for (let index = 0; index < schedules; index++) {
    skipNumbers(reader, 2); // Bit rate and buffer size
    reader.flag(); // Constant rate
  }
  reader.bits(20); // Lengths of delay fields
  return true;
}
