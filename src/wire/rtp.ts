/** The fixed RTP header (RFC 3550 5.1). werift-rtp codes it bit by bit, which cost a tenth of the CPU. */
import { asBuffer } from '../runtime/bytes.js';

export const RTP_HEADER_BYTES = 12;
export const RTP_VERSION = 2;
const MARKER = 0x80;
const PADDED = 0x20;
const EXTENDED = 0x10;
const MAX_HEADER_BYTES = 1024;

/**
 * An RFC 8285 header extension, ID 1, with the low 24 bits of the stream's 90 kHz time. So audio is
 * in step from its first packet, with no wait for a pair of sender reports. In a talk it is
 * the time at which the packet left.
 */
const TIME_EXTENSION = Buffer.from([0xbe, 0xde, 0, 1, 0x12]);
const STREAM_TIME_AT = RTP_HEADER_BYTES + TIME_EXTENSION.length;
export const STREAM_TIME_BITS = 24;
export const TIMED_HEADER_BYTES = STREAM_TIME_AT + STREAM_TIME_BITS / 8;

export interface RtpHeader {
  ssrc: number;
  sequence: number;
  timestamp: number;
  marker: boolean;
  streamTime?: number;
}

export interface MediaPacket extends RtpHeader {
  payload: Uint8Array;
}

const uint32At = (bytes: Uint8Array, at: number): number =>
  ((bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!) >>> 0;

export const timestampOf = (datagram: Uint8Array): number => uint32At(datagram, 4);

export function isRtpOrRtcp(datagram: Uint8Array): boolean {
  return datagram[0]! >> 6 === RTP_VERSION;
}

/** By a packet's second octet (RFC 5761 section 4). */
export const isRtcpType = (octet: number): boolean => octet >= 192 && octet <= 223;

/** The source of an RTP datagram, or undefined if it is RTCP or anything else. */
export function rtpSsrc(datagram: Uint8Array): number | undefined {
  if (datagram.length < RTP_HEADER_BYTES || datagram[0]! >> 6 !== RTP_VERSION) return undefined;
  return isRtcpType(datagram[1]!) ? undefined : uint32At(datagram, 8);
}

/** With its sources and extension. It may lie past the end of a malformed datagram. */
export function rtpHeaderBytes(datagram: Uint8Array): number {
  const fixed = RTP_HEADER_BYTES + 4 * (datagram[0]! & 0x0f);
  return datagram[0]! & EXTENDED ? fixed + 4 + 4 * (uint32At(datagram, fixed) & 0xffff) : fixed;
}

/** Returns undefined for a malformed datagram. The payload shares the datagram's memory. */
export function parseRtp(datagram: Uint8Array): MediaPacket | undefined {
  const ssrc = rtpSsrc(datagram);
  const start = rtpHeaderBytes(datagram);
  const end = datagram.length - (datagram[0]! & PADDED ? datagram.at(-1)! : 0);
  if (ssrc === undefined || start > end || start > MAX_HEADER_BYTES) return undefined;
  const hasTime =
    start === TIMED_HEADER_BYTES &&
    TIME_EXTENSION.every((octet, at) => datagram[RTP_HEADER_BYTES + at] === octet);
  return {
    ssrc,
    sequence: sequenceOf(datagram),
    timestamp: timestampOf(datagram),
    marker: datagram[1]! >= MARKER,
    streamTime: hasTime ? uint32At(datagram, STREAM_TIME_AT - 1) & 0xffffff : undefined,
    payload: asBuffer(datagram).subarray(start, end),
  };
}

/** Fills the room that was left before a payload. */
export function writeRtpHeader(datagram: Buffer, payloadType: number, header: RtpHeader): Buffer {
  const { ssrc, sequence, timestamp, marker, streamTime } = header;
  datagram[0] = (RTP_VERSION << 6) | (streamTime === undefined ? 0 : EXTENDED);
  datagram[1] = (marker ? MARKER : 0) | payloadType;
  datagram.writeUInt16BE(sequence & 0xffff, 2);
  datagram.writeUInt32BE(timestamp >>> 0, 4);
  datagram.writeUInt32BE(ssrc, 8);
  if (streamTime === undefined) return datagram;
  datagram.set(TIME_EXTENSION, RTP_HEADER_BYTES);
  datagram.writeUIntBE(streamTime & 0xffffff, STREAM_TIME_AT, STREAM_TIME_BITS / 8);
  return datagram;
}

export function buildRtp(payloadType: number, packet: MediaPacket): Buffer {
  const headerBytes = packet.streamTime === undefined ? RTP_HEADER_BYTES : TIMED_HEADER_BYTES;
  const datagram = Buffer.allocUnsafe(headerBytes + packet.payload.length);
  datagram.set(packet.payload, headerBytes);
  return writeRtpHeader(datagram, payloadType, packet);
}

/** A copy that carries up to 254 octets as its padding, which other receivers skip. */
export function withPadding(datagram: Uint8Array, bytes: Uint8Array): Buffer {
  const padded = Buffer.concat([datagram, bytes, Uint8Array.of(bytes.length + 1)]);
  padded[0]! |= PADDED;
  return padded;
}

/** Of a datagram that `parseRtp` takes. */
export const paddingOf = (datagram: Uint8Array): Uint8Array | undefined =>
  datagram[0]! & PADDED ? datagram.subarray(datagram.length - datagram.at(-1)!, -1) : undefined;

export function setMarker(datagram: Uint8Array): void {
  datagram[1]! |= MARKER;
}

/** How far a 16-bit sequence number is ahead of another, the short way round. */
export function sequenceDistance(from: number, to: number): number {
  return ((to - from) << 16) >> 16;
}

export function sequenceOf(datagram: Uint8Array): number {
  return (datagram[2]! << 8) | datagram[3]!;
}
