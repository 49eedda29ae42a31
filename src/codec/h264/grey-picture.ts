import { bits, nalOf, se, ue } from '../nal/bits.js';
import { NalType, nalType } from './nal.js';
import { parseSps } from './sps.js';

const REFERENCE = 0x60;
/** Baseline, Main and High. */
const PROFILES = [66, 77, 100];
/** Level 5.2's, which is more than a browser decodes. */
const MAX_MACROBLOCKS = 36_864;
const I_SLICE = 7;
/** Intra 16x16 with DC prediction for luma and chroma, no change of quantiser, and no coefficients. */
const GREY_MACROBLOCK = `${ue(3)}${ue(0)}${se(0)}1`;

/**
 * An IDR picture to go before a keyframe that is only a recovery point, for decoders that start at
 * nothing else. The stream's own refresh then paints over it. Undefined where none is needed, or
 * none can be made.
 */
export function greyPictureBefore(keyframe: Uint8Array[]): Uint8Array[] | undefined {
  const spsNal = keyframe.find((nal) => nalType(nal) === NalType.sps);
  const sps = spsNal && parseSps(spsNal);
  if (!sps || keyframe.some((nal) => nalType(nal) === NalType.idr)) return undefined;
  if (!PROFILES.includes(sps.profile) || sps.mayHaveFields || sps.macroblocks > MAX_MACROBLOCKS)
    return undefined;
  // 7.3.2.2, with CAVLC and every option off. The keyframe brings the stream's own set back.
  const pps = [ue(0), ue(sps.id), '00', ue(0).repeat(3), '000', se(0).repeat(3), '000'];
  const { pictureOrder } = sps;
  const order =
    pictureOrder.type === 0
      ? bits(pictureOrder.lsbBits, 0)
      : pictureOrder.type === 1 && pictureOrder.hasDeltas
        ? se(0)
        : '';
  // 7.3.3
  const header = [
    ue(0),
    ue(I_SLICE),
    ue(0),
    bits(sps.frameNumberBits, 0),
    ue(0),
    order,
    '00',
    se(0),
  ];
  return [
    spsNal,
    nalOf(REFERENCE | NalType.pps, ...pps),
    nalOf(REFERENCE | NalType.idr, ...header, GREY_MACROBLOCK.repeat(sps.macroblocks)),
  ];
}
