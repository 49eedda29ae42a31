import { BitReader, tryRead } from './bit-reader.js';

/** H.264 table 7-1, and the two packet types of RFC 6184 that mode 1 adds. */
export const NalType = {
  slice: 1,
  partitionA: 2,
  idr: 5,
  sei: 6,
  sps: 7,
  pps: 8,
  aud: 9,
  endOfSequence: 10,
  endOfStream: 11,
  filler: 12,
  stapA: 24,
  fuA: 28,
} as const;

const RECOVERY_POINT_SEI = 6;

export function nalType(nal: Uint8Array): number {
  return (nal[0] ?? 0) & 0x1f;
}

export function isSlice(nal: Uint8Array): boolean {
  const type = nalType(nal);
  return type >= NalType.slice && type <= NalType.idr;
}

/** Data partitions B and C are the slices that have no header. */
export function hasSliceHeader(nal: Uint8Array): boolean {
  const type = nalType(nal);
  return type === NalType.slice || type === NalType.partitionA || type === NalType.idr;
}

/** Whether first_mb_in_slice is 0, which Exp-Golomb codes as a single 1 bit. */
export function isFirstSlice(nal: Uint8Array): boolean {
  return hasSliceHeader(nal) && (nal[1] ?? 0) >= 0x80;
}

/** Whether nal_ref_idc lets later pictures be predicted from this one. */
export function isReference(nal: Uint8Array): boolean {
  return ((nal[0] ?? 0) & 0x60) !== 0;
}

/** Whether a decoder can start here: an IDR picture, or a picture with a recovery point. */
export function isKeyframe(nalUnits: Uint8Array[]): boolean {
  return (
    nalUnits.some((nal) => nalType(nal) === NalType.idr) ||
    (nalUnits.some(hasRecoveryPoint) && nalUnits.some(isSlice))
  );
}

function hasRecoveryPoint(nal: Uint8Array): boolean {
  if (nalType(nal) !== NalType.sei) return false;
  const reader = new BitReader(nal);
  const readNumber = (): number => {
    let sum = 0;
    let byte;
    do sum += byte = reader.bits(8);
    while (byte === 0xff);
    return sum;
  };
  const found = tryRead(() => {
    while (reader.hasMoreBytes && readNumber() !== RECOVERY_POINT_SEI) {
      reader.skipBytes(readNumber());
    }
    return reader.hasMoreBytes;
  });
  return found === true;
}
