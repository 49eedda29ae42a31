import type { VideoFormat } from '../codec.js';
import type { CodecName } from '../frame.js';
import type { BitReader } from './bits.js';

/** What a sequence parameter set says, in either codec. */
export interface Sequence extends VideoFormat {
  /** In bits after the header: the flag that says whether usability information (VUI) follows. */
  usabilityAt: number;
  /** The highest temporal layer. */
  topLayer?: number;
}

export interface PictureOrder {
  /** Rises in display order. An IDR picture starts the count again. */
  count: number;
  idr: boolean;
  /** These two are absent where the stream does not say. */
  frameRate?: number;
  maxReorderFrames?: number;
  /** Set when the picture is one field of an interlaced frame. */
  field?: { bottom: boolean; frameNumber: number };
}

export interface OrderCounter {
  /** Takes each picture in decoding order. Returns undefined when its headers are unreadable. */
  read(nalUnits: Uint8Array[]): PictureOrder | undefined;
}

/** All in which H.264 and H.265 differ, for the code that cuts, packs and times their NAL units. */
export interface NalSyntax {
  readonly name: CodecName;
  readonly headerBytes: number;
  /** `aggregate` and `fragment` are RTP's. `sei` is the kind that comes before a picture. */
  readonly types: Record<'aggregate' | 'fragment' | 'aud' | 'sei' | 'sps', number>;
  /** In the order in which a decoder needs them. */
  readonly parameterSetTypes: number[];
  /** These start a picture's NAL units. The second kind may also stand between its slices. */
  readonly alwaysOpen: number[];
  readonly mayOpen: number[];
  /** These close a picture. When they come after its marker, they must not open the next. */
  readonly trailers: number[];
  /** How many flags of the VUI follow the aspect ratio, if none is set. */
  readonly usabilityFlags: number;
  /** What ends a display orientation message that holds for one picture. */
  readonly orientationEnd: string;
  typeOf(nal: Uint8Array): number;
  /** The header of `nal`, or of a picture's own NAL unit, with another type. It may be shared. */
  headerAs(type: number, nal: Uint8Array): Uint8Array;
  aggregateHeader(nalUnits: Uint8Array[]): Uint8Array;
  /** The header of an SEI for the picture of this slice. */
  seiHeader(slice: Uint8Array): Uint8Array;
  /** Others mean nothing to a decoder, and in RTP would be read as packet types. */
  isCarried(nal: Uint8Array): boolean;
  /** Of the RTP payloads that are none of ours: one that is to be ignored, and is no loss. */
  isIgnored(type: number): boolean;
  isSlice(nal: Uint8Array): boolean;
  isFirstSlice(nal: Uint8Array): boolean;
  /** A slice at which a decoder can start with a whole picture. */
  isEntry(nal: Uint8Array): boolean;
  isLeading(nal: Uint8Array): boolean;
  /** Whether later pictures may be predicted from this slice. */
  isReference(slice: Uint8Array, topLayer: number): boolean;
  /** Use it inside `tryRead`. */
  parameterSetId(nal: Uint8Array, reader: BitReader): number | undefined;
  /** Undefined for any other NAL unit. */
  sequenceIn(nal: Uint8Array): Sequence | undefined;
  orderCounter(): OrderCounter;
}

export function topLayerIn(syntax: NalSyntax, nalUnits: Uint8Array[]): number {
  return Math.max(0, ...nalUnits.map((nal) => syntax.sequenceIn(nal)?.topLayer ?? 0));
}
