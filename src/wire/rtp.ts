/** The fixed RTP header (RFC 3550 5.1). werift-rtp codes it bit by bit, which cost a tenth of the CPU. */
import { asBuffer } from '../runtime/bytes.js';

export const RTP_HEADER_BYTES = 12;
export const RTP_VERSION = 2;
const MARKER = 0x80;
const MAX_HEADER_BYTES = 1024;

export interface MediaPacket {
  ssrc: number;
  sequence: number;
  timestamp: number;
  marker: boolean;
  payload: Uint8Array;
}

export function isRtpOrRtcp(datagram: Uint8Array): boolean {
  return datagram[0]! >> 6 === RTP_VERSION;
}

/** By a packet's second octet (RFC 5761 section 4). */
export const isRtcpType = (octet: number): boolean => octet >= 192 && octet <= 223;

/** The source of an RTP datagram, or undefined if it is RTCP or anything else. */
export function rtpSsrc(datagram: Uint8Array): number | undefined {
  if (datagram.length < RTP_HEADER_BYTES || datagram[0]! >> 6 !== RTP_VERSION) return undefined;
  return isRtcpType(datagram[1]!) ? undefined : asBuffer(datagram).readUInt32BE(8);
}

/** Returns undefined for a malformed datagram. The payload shares the datagram's memory. */
export function parseRtp(datagram: Uint8Array): MediaPacket | undefined {
  if (rtpSsrc(datagram) === undefined) return undefined;
  const bytes = asBuffer(datagram);
  let start = RTP_HEADER_BYTES + 4 * (bytes[0]! & 0x0f);
  if (bytes[0]! & 0x10) {
    if (start + 4 > bytes.length) return undefined;
    start += 4 + 4 * bytes.readUInt16BE(start + 2);
  }
  const end = bytes.length - (bytes[0]! & 0x20 ? bytes.at(-1)! : 0);
  if (start > end || start > MAX_HEADER_BYTES) return undefined;
  return {
    ssrc: bytes.readUInt32BE(8),
    sequence: sequenceOf(bytes),
    timestamp: bytes.readUInt32BE(4),
    marker: bytes[1]! >= MARKER,
    payload: bytes.subarray(start, end),
  };
}

export function buildRtp(payloadType: number, packet: MediaPacket): Buffer {
  const { ssrc, sequence, timestamp, marker, payload } = packet;
  const datagram = Buffer.allocUnsafe(RTP_HEADER_BYTES + payload.length);
  datagram[0] = RTP_VERSION << 6;
  datagram[1] = (marker ? MARKER : 0) | payloadType;
  datagram.writeUInt16BE(sequence & 0xffff, 2);
  datagram.writeUInt32BE(timestamp >>> 0, 4);
  datagram.writeUInt32BE(ssrc, 8);
  datagram.set(payload, RTP_HEADER_BYTES);
  return datagram;
}

/** How far a 16-bit sequence number is ahead of another, the short way round. */
export function sequenceDistance(from: number, to: number): number {
  return ((to - from) << 16) >> 16;
}

export function sequenceOf(datagram: Uint8Array): number {
  return (datagram[2]! << 8) | datagram[3]!;
}
