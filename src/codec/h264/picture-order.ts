import { BitReader, tryRead } from '../nal/bits.js';
import type { OrderCounter, PictureOrder } from '../nal/syntax.js';
import { hasSliceHeader, isReference, NalType, nalType } from './nal.js';
import { MAX_SPS_ID, parseSps, type PictureOrderCoding, type Sps } from './sps.js';

export const MAX_PPS_ID = 255;
const BASELINE_PROFILE = 66;

function reorderFramesOf({ pictureOrder, maxReorderFrames, profile }: Sps): number | undefined {
  if (pictureOrder.type === 2) return 0;
  return maxReorderFrames ?? (profile === BASELINE_PROFILE ? 0 : undefined);
}

/** Follows a stream's picture order count (H.264 8.2.1). */
export class PictureOrderCounter implements OrderCounter {
  readonly #spsById = new Map<number, Sps>();
  readonly #spsIdByPpsId = new Map<number, number>();
  #lastReferenceCount = 0;
  /** frame_num without its wraps. */
  #frameIndex = 0;

  read(nalUnits: Uint8Array[]): PictureOrder | undefined {
    for (const nal of nalUnits) this.#noteParameterSet(nal);
    const slice = nalUnits.find(hasSliceHeader);
    return slice && tryRead(() => this.#readSliceHeader(slice));
  }

  #noteParameterSet(nal: Uint8Array): void {
    const sps = parseSps(nal);
    if (sps) this.#spsById.set(sps.id, sps);
    if (nalType(nal) !== NalType.pps) return;
    const reader = new BitReader(nal);
    tryRead(() => this.#spsIdByPpsId.set(reader.unsigned(MAX_PPS_ID), reader.unsigned(MAX_SPS_ID)));
  }

  /** H.264 7.3.3 */
  #readSliceHeader(slice: Uint8Array): PictureOrder | undefined {
    const reader = new BitReader(slice);
    reader.unsigned(); // First macroblock
    reader.unsigned(); // Slice type
    const sps = this.#spsById.get(this.#spsIdByPpsId.get(reader.unsigned()) ?? -1);
    if (!sps) return undefined;
    if (sps.separateColourPlanes) reader.bits(2);
    const frameNumber = reader.bits(sps.frameNumberBits);
    const field =
      sps.mayHaveFields && reader.flag() ? { bottom: reader.flag(), frameNumber } : undefined;
    const idr = nalType(slice) === NalType.idr;
    if (idr) {
      reader.unsigned(); // IDR picture id
      this.#lastReferenceCount = this.#frameIndex = 0;
    }
    this.#frameIndex += (frameNumber - this.#frameIndex) & (2 ** sps.frameNumberBits - 1);
    const count = this.#count(reader, sps.pictureOrder, isReference(slice));
    return { count, idr, field, frameRate: sps.frameRate, maxReorderFrames: reorderFramesOf(sps) };
  }

  #count(reader: BitReader, coding: PictureOrderCoding, reference: boolean): number {
    if (coding.type === 2) return 2 * this.#frameIndex - Number(!reference);
    if (coding.type === 1) {
      const expected = reference
        ? sumOfCycle(coding.cycle, this.#frameIndex)
        : sumOfCycle(coding.cycle, Math.max(0, this.#frameIndex - 1)) + coding.nonReferenceOffset;
      return expected + (coding.hasDeltas ? reader.signed() : 0);
    }
    const range = 2 ** coding.lsbBits;
    const ahead = (reader.bits(coding.lsbBits) - this.#lastReferenceCount) & (range - 1);
    const count = this.#lastReferenceCount + (ahead > range / 2 ? ahead - range : ahead);
    if (reference) this.#lastReferenceCount = count;
    return count;
  }
}

/** The sum of the first `length` terms of a cycle that repeats for ever. */
function sumOfCycle(cycle: number[], length: number): number {
  return cycle.reduce((sum, term, index) => {
    return sum + term * Math.ceil((length - index) / cycle.length);
  }, 0);
}
