import { BitReader, tryRead } from './bit-reader.js';
import { hasSliceHeader, isReference, NalType, nalType } from './nal.js';
import { MAX_PPS_ID } from './parameter-sets.js';
import { MAX_SPS_ID, parseSps, type PictureOrderCoding, type Sps } from './sps.js';

export interface PictureOrder {
  sps: Sps;
  /** Rises in display order. An IDR picture starts the count again. */
  count: number;
  idr: boolean;
  /** Set when the picture is one field of an interlaced frame. */
  field?: { bottom: boolean; frameNumber: number };
}

/** Follows a stream's picture order count (H.264 8.2.1). */
export class PictureOrderCounter {
  readonly #spsById = new Map<number, Sps>();
  readonly #spsIdByPpsId = new Map<number, number>();
  #lastReferenceCount = 0;
  /** frame_num without its wraps. */
  #frameIndex = 0;

  /** Takes each picture in decoding order. Returns undefined when its headers are unreadable. */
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
    return { sps, idr, field, count: this.#count(reader, sps.pictureOrder, isReference(slice)) };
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
