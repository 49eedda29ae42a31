/** All that the other layers know of a codec. */

import type { CodecName, VideoFrame } from './frame.js';

/**
 * What losing a frame costs: itself alone, or all up to the next keyframe. A keyframe lets a
 * decoder in at once (`idr`), or after a cycle of intra refresh.
 */
export type Rank = 'disposable' | 'reference' | 'recovery-point' | 'idr';

export const isKeyframeRank = (rank: Rank): boolean => rank === 'idr' || rank === 'recovery-point';

/** The number of packets missing before one, or 'unknown' at a late start or after a jump. */
export type Gap = number | 'unknown';

export interface FramePacket<Parts> {
  parts: Parts;
  /** In 90 kHz ticks, without its wraps. */
  timestamp: number;
  marker: boolean;
  /** Of the whole datagram, which the parts keep in memory. */
  size: number;
}

export interface AssemblerOptions<Frame> {
  parameterSets?: Uint8Array[];
  /** Some cameras send several NAL units as one, with the start codes of Annex B between them. */
  mayHoldStartCodes?: boolean;
  /** The sender is ours. Every whole frame is passed on as it was packed, for a proof to judge. */
  isExact?: boolean;
  onFrame: (frame: Frame) => void;
  /** A frame arrived in part, or depends on one that did not arrive whole. */
  onSkip: () => void;
}

/** Builds frames from packets in order, and passes on only those that a decoder can use. */
export interface Assembler<Parts> {
  push(packet: FramePacket<Parts>, gap: Gap): void;
  /** `missing` is how many packets never came after the last one. */
  end(missing: Gap): void;
}

/** Room in a payload for octets that decoders skip. */
export interface Padding {
  /** Undefined if they do not fit. An empty payload gives one that holds no media. */
  add(payload: Uint8Array, bytes: Uint8Array): Uint8Array | undefined;
  /** Undefined if it is malformed. */
  take(padded: Uint8Array): { payload: Uint8Array; bytes: Uint8Array } | undefined;
}

/** A frame is a picture or a packet of audio. `Parts` is the codec's own reading of a payload. */
export interface Codec<Frame extends { timestamp: number }, Parts = unknown> {
  readonly payloadType: number;
  readonly clockRate: number;
  /** RTP's marker bit closes each frame. */
  readonly marksFrames: boolean;
  /** Where it is given, proofs ride in it and not in RTP's padding. */
  readonly padding?: Padding;
  bytesOf(frame: Frame): number;
  /** For one stream, whose frames it must be given in order. */
  ranker(): (frame: Frame) => Rank;
  /**
   * For one stream: adds to each keyframe what a late joiner needs, starting from these sets.
   * The result throws McvError for an oversized frame.
   */
  completer(parameterSets?: Uint8Array[]): (frame: Frame) => Frame;
  /** RTP payloads in one buffer, each behind `headerBytes` that are left for the caller to fill. */
  packetize(frame: Frame, maxPayloadBytes: number, headerBytes: number): Buffer[];
  /** Undefined for a malformed payload. */
  parsePayload(payload: Uint8Array): Parts | undefined;
  assembler(options: AssemblerOptions<Frame>): Assembler<Parts>;
}

/** Clockwise, in degrees. */
export type Rotation = 0 | 90 | 180 | 270;
export type PixelAspect = [width: number, height: number];

/** How a picture is to be shown. */
export interface Presentation {
  rotation?: Rotation;
  pixelAspect?: PixelAspect;
}

export interface VideoFormat {
  /** In pixels, after cropping. */
  width: number;
  height: number;
  /** Absent for square pixels. */
  pixelAspect?: PixelAspect;
  /** Absent unless the stream states a believable rate. */
  frameRate?: number;
  /** How many frames may come before a frame in decoding order and after it on screen, if it says. */
  maxReorderFrames?: number;
}

/** What a container's header says about its video. */
export interface DecoderSetup extends VideoFormat {
  codec: CodecName;
  rotation: Rotation;
  parameterSets: Uint8Array[];
  /** As in RFC 6381, for a stream that carries its own parameter sets. */
  codecString: string;
  /** The decoder configuration record (ISO/IEC 14496-15), for lengths of four octets. */
  record: Uint8Array;
}

export interface VideoCodec extends Codec<VideoFrame> {
  readonly name: CodecName;
  /** What people, and each format, call it. */
  readonly names: Record<'title' | 'sdp' | 'matroska', string> & {
    ffmpeg: 'h264' | 'hevc';
    mp4: 'avc' | 'hevc';
    mpegTs: number;
  };
  /** The types of NAL unit, by name. */
  readonly nalTypes: { idr: number } & Record<string, number>;
  /** Those in an RTP payload, or undefined if it is malformed. */
  nalTypesIn(payload: Uint8Array): number[] | undefined;
  /** Whether an RTP payload cannot well be of another codec. */
  isPlainlyOurs(payload: Uint8Array): boolean;
  frameOf(nalUnits: Uint8Array[], timestamp: number): VideoFrame;
  /** RTP leaves out the others, which mean nothing to a decoder. */
  isCarried(nal: Uint8Array): boolean;
  isDelimiter(nal: Uint8Array): boolean;
  isSlice(nal: Uint8Array): boolean;
  isParameterSet(nal: Uint8Array): boolean;
  formatsIn(nalUnits: Uint8Array[]): VideoFormat[];
  /** Undefined unless a decoder can start at this frame. */
  setupOf(frame: VideoFrame): DecoderSetup | undefined;
  /** For `a=fmtp`, given the parameter sets of a setup. */
  sdpParameters(parameterSets: Uint8Array[]): string;
  /** Writes into the video itself what its container said, so that it reaches every output. */
  presented(frame: VideoFrame, presentation: Presentation): VideoFrame;
  /** KLV metadata rides in the video too, as user data that a decoder skips. */
  withKlv(frame: VideoFrame, klv: Uint8Array): VideoFrame;
  klvIn(nal: Uint8Array): Uint8Array | undefined;
  readRecord(record: Uint8Array): { lengthBytes: number; parameterSets: Uint8Array[] };
  /** With an access unit delimiter in front. */
  delimited(nalUnits: Uint8Array[]): Uint8Array[];
  /** A picture to put before a recovery point, for decoders that start only at an IDR. */
  leadIn(keyframe: Uint8Array[]): Uint8Array[] | undefined;
  isByteStream(head: Uint8Array): boolean;
  readByteStream(chunks: AsyncIterable<Uint8Array>): AsyncIterable<VideoFrame>;
}

/** In square pixels, before any rotation. */
export function displaySizeOf({
  width,
  height,
  pixelAspect = [1, 1],
}: VideoFormat): [number, number] {
  return [Math.max(1, Math.round((width * pixelAspect[0]) / pixelAspect[1])), height];
}
