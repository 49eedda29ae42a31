import { BitReader, tryRead } from '../nal/bits.js';
import type { Sequence } from '../nal/syntax.js';
import { readAspectAndColour, readFrameRate, skipNumbers } from '../nal/usability.js';
import { HEADER_BYTES, NalType, isBaseLayer, nalType } from './nal.js';

export interface Sps extends Sequence {
  id: number;
  topLayer: number;
  /** The 12 octets of the general profile, tier and level. */
  profile: Buffer;
  chromaFormat: number;
  separateColourPlanes: boolean;
  /** Of luma and of chroma, less 8. */
  extraDepths: [number, number];
  orderLsbBits: number;
}

export const MAX_SPS_ID = 15;
/** Level 6.2's. */
const MAX_SIDE = 16_888;
const PROFILE_BITS = 88;
const MAX_REFERENCES = 16;

/** Reads a sequence parameter set (H.265 7.3.2.2.1). Returns undefined for anything else. */
export function parseSps(nal: Uint8Array): Sps | undefined {
  if (nalType(nal) !== NalType.sps || !isBaseLayer(nal)) return undefined;
  const reader = new BitReader(nal, HEADER_BYTES);
  const sps = tryRead(() => readSequence(reader));
  if (!sps || sps.width <= 0 || sps.height <= 0) return undefined;
  tryRead(() => reader.flag() && readUsability(reader, sps));
  return sps;
}

export function readStart(reader: BitReader): Pick<Sps, 'id' | 'topLayer' | 'profile'> {
  reader.bits(4); // The video parameter set
  const topLayer = reader.bits(3);
  reader.flag(); // Temporal nesting
  // 7.3.3
  const profile = Buffer.from(Array.from({ length: 12 }, () => reader.bits(8)));
  const layers = Array.from({ length: topLayer > 0 ? 8 : 0 }, () => [reader.flag(), reader.flag()]);
  for (const [hasProfile, hasLevel] of layers.slice(0, topLayer))
    reader.bits((hasProfile ? PROFILE_BITS : 0) + (hasLevel ? 8 : 0));
  return { topLayer, profile, id: reader.unsigned(MAX_SPS_ID) };
}

function readSequence(reader: BitReader): Sps {
  const start = readStart(reader);
  const chromaFormat = reader.unsigned(3);
  const separateColourPlanes = chromaFormat === 3 && reader.flag();
  let [width, height] = [reader.unsigned(MAX_SIDE), reader.unsigned(MAX_SIDE)];
  if (reader.flag()) {
    // Cropping counts chroma samples.
    width -= (reader.unsigned() + reader.unsigned()) * ([1, 2].includes(chromaFormat) ? 2 : 1);
    height -= (reader.unsigned() + reader.unsigned()) * (chromaFormat === 1 ? 2 : 1);
  }
  const extraDepths: [number, number] = [reader.unsigned(8), reader.unsigned(8)];
  const orderLsbBits = reader.unsigned(12) + 4;
  let maxReorderFrames = 0;
  for (let layer = reader.flag() ? 0 : start.topLayer; layer <= start.topLayer; layer++) {
    reader.unsigned(); // Buffered pictures
    maxReorderFrames = reader.unsigned(MAX_REFERENCES);
    reader.unsigned(); // Latency
  }
  skipNumbers(reader, 6); // Sizes of blocks
  const hasScalingLists = reader.flag();
  if (hasScalingLists && reader.flag()) skipScalingLists(reader);
  reader.bits(2); // Asymmetric partitions, and sample adaptive offset
  if (reader.flag()) {
    reader.bits(8); // Depths of raw samples
    skipNumbers(reader, 2);
    reader.flag();
  }
  skipReferenceSets(reader);
  if (reader.flag()) reader.bits(reader.unsigned(32) * (orderLsbBits + 1)); // Long-term references
  reader.bits(2); // Temporal prediction of motion, and intra smoothing
  return {
    ...start,
    ...{ width, height, chromaFormat, separateColourPlanes, extraDepths, orderLsbBits },
    maxReorderFrames,
    usabilityAt: reader.position,
  };
}

/** 7.3.4 */
function skipScalingLists(reader: BitReader): void {
  for (let size = 0; size < 4; size++) {
    for (let list = 0; list < (size === 3 ? 2 : 6); list++)
      skipNumbers(reader, reader.flag() ? (size === 0 ? 16 : 64) + Number(size > 1) : 1);
  }
}

/** 7.3.7. A set is written out, or else as what it keeps of the one before. */
function skipReferenceSets(reader: BitReader): void {
  let pictures = 0;
  for (let set = 0, count = reader.unsigned(64); set < count; set++) {
    if (set > 0 && reader.flag()) {
      reader.flag(); // Sign
      reader.unsigned();
      const kept = Array.from({ length: pictures + 1 }, () => reader.flag() || reader.flag());
      pictures = kept.filter(Boolean).length;
      continue;
    }
    pictures = reader.unsigned(MAX_REFERENCES) + reader.unsigned(MAX_REFERENCES);
    for (let picture = 0; picture < pictures; picture++) {
      reader.unsigned();
      reader.flag();
    }
  }
}

/** E.2.1 */
function readUsability(reader: BitReader, sps: Sps): void {
  readAspectAndColour(reader, sps);
  reader.bits(3); // Neutral chroma, and fields
  if (reader.flag()) skipNumbers(reader, 4); // Display window
  if (reader.flag()) readFrameRate(reader, sps, 1);
}
