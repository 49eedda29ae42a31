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
