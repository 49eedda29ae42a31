import { BitReader, tryRead } from '../nal/bits.js';
import type { OrderCounter, PictureOrder } from '../nal/syntax.js';
import {
  HEADER_BYTES,
  NalType,
  isEntry,
  isFirstSlice,
  isUnusedInItsLayer,
  nalType,
  temporalLayer,
} from './nal.js';
import { MAX_SPS_ID, type Sps, parseSps } from './sps.js';

export const MAX_PPS_ID = 63;

/** Follows a stream's picture order count (H.265 8.3.1). */
export class PictureOrderCounter implements OrderCounter {
  readonly #spsById = new Map<number, Sps>();
  readonly #ppsById = new Map<number, { spsId: number; outputBits: number; extraBits: number }>();
  #anchorCount = 0;

  read(nalUnits: Uint8Array[]): PictureOrder | undefined {
    for (const nal of nalUnits) tryRead(() => this.#noteParameterSet(nal));
    const slice = nalUnits.find(isFirstSlice);
    return slice && tryRead(() => this.#readSliceHeader(slice));
  }

  #noteParameterSet(nal: Uint8Array): void {
    const sps = parseSps(nal);
    if (sps) this.#spsById.set(sps.id, sps);
    if (nalType(nal) !== NalType.pps) return;
    const reader = new BitReader(nal, HEADER_BYTES);
    const [id, spsId] = [reader.unsigned(MAX_PPS_ID), reader.unsigned(MAX_SPS_ID)];
    reader.flag(); // Dependent slices
    this.#ppsById.set(id, { spsId, outputBits: reader.bits(1), extraBits: reader.bits(3) });
  }

  /** 7.3.6.1 */
  #readSliceHeader(slice: Uint8Array): PictureOrder | undefined {
    const reader = new BitReader(slice, HEADER_BYTES);
    const type = nalType(slice);
    reader.bits(isEntry(slice) ? 2 : 1);
    const pps = this.#ppsById.get(reader.unsigned());
    const sps = pps && this.#spsById.get(pps.spsId);
    if (!sps) return undefined;
    reader.bits(pps.extraBits);
    reader.unsigned(); // Slice type
    reader.bits(pps.outputBits + (sps.separateColourPlanes ? 2 : 0));
    const hasCount = type !== NalType.idr && type !== NalType.idrNoLeading;
    const lsb = hasCount ? reader.bits(sps.orderLsbBits) : 0;
    const idr = isEntry(slice) && type !== NalType.cra;
    const range = 2 ** sps.orderLsbBits;
    const ahead = (lsb - this.#anchorCount) & (range - 1);
    const count = idr ? lsb : this.#anchorCount + (ahead > range / 2 ? ahead - range : ahead);
    const leads = type >= NalType.radlN && type <= NalType.rasl;
    if (temporalLayer(slice) === 0 && !leads && !isUnusedInItsLayer(slice))
      this.#anchorCount = count;
    return { count, idr, frameRate: sps.frameRate, maxReorderFrames: sps.maxReorderFrames };
  }
}
