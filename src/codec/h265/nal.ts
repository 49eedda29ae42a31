/** H.265 table 7-1, and the two packet types of RFC 7798. */
export const NalType = {
  trailN: 0,
  trail: 1,
  tsaN: 2,
  tsa: 3,
  radlN: 6,
  radl: 7,
  raslN: 8,
  rasl: 9,
  bla: 16,
  idr: 19,
  idrNoLeading: 20,
  cra: 21,
  vps: 32,
  sps: 33,
  pps: 34,
  aud: 35,
  endOfSequence: 36,
  endOfStream: 37,
  filler: 38,
  sei: 39,
  suffixSei: 40,
  aggregate: 48,
  fragment: 49,
} as const;

export const HEADER_BYTES = 2;

export const nalType = (nal: Uint8Array): number => ((nal[0] ?? 0) >> 1) & 0x3f;

export const temporalLayer = (nal: Uint8Array): number => ((nal[1] ?? 0) & 7) - 1;

/** Further layers, such as a second view, are carried but not read. */
export const isBaseLayer = (nal: Uint8Array): boolean => (nal[0]! & 1) === 0 && nal[1]! < 8;

export const isSlice = (nal: Uint8Array): boolean => nalType(nal) < NalType.vps;

export const isFirstSlice = (nal: Uint8Array): boolean =>
  isSlice(nal) && isBaseLayer(nal) && (nal[HEADER_BYTES] ?? 0) >= 0x80;

/** An intra random access point. */
export const isEntry = (nal: Uint8Array): boolean =>
  nalType(nal) >= NalType.bla && nalType(nal) <= NalType.cra;

/** No picture of its own temporal layer is predicted from it. */
export const isUnusedInItsLayer = (nal: Uint8Array): boolean =>
  nalType(nal) < NalType.bla && nalType(nal) % 2 === 0;
