import { RtpHeader } from 'werift-rtp';

export const RTP_HEADER_BYTES = 12;
export const RTP_VERSION = 2;
/** werift takes time that grows with the square of an extension's length. */
const MAX_HEADER_BYTES = 1024;

export interface MediaPacket {
  ssrc: number;
  sequence: number;
  timestamp: number;
  marker: boolean;
  payload: Uint8Array;
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function isRtpOrRtcp(datagram: Uint8Array): boolean {
  return datagram[0]! >> 6 === RTP_VERSION;
}

/** The source of an RTP datagram, or undefined if it is RTCP or anything else. */
export function rtpSsrc(datagram: Uint8Array): number | undefined {
  if (datagram.length < RTP_HEADER_BYTES || datagram[0]! >> 6 !== RTP_VERSION) return undefined;
  const isRtcp = datagram[1]! >= 192 && datagram[1]! <= 223; // RFC 5761 section 4
  return isRtcp ? undefined : asBuffer(datagram).readUInt32BE(8);
}

/** Returns undefined for a malformed datagram. The payload shares the datagram's memory. */
export function parseRtp(datagram: Uint8Array): MediaPacket | undefined {
  if (rtpSsrc(datagram) === undefined) return undefined;
  // werift checks no lengths, and misplaces the payload after some extensions.
  const bytes = asBuffer(datagram);
  let start = RTP_HEADER_BYTES + 4 * (bytes[0]! & 0x0f);
  if (bytes[0]! & 0x10) {
    if (start + 4 > bytes.length) return undefined;
    start += 4 + 4 * bytes.readUInt16BE(start + 2);
  }
  const end = bytes.length - (bytes[0]! & 0x20 ? bytes.at(-1)! : 0);
  if (start > end || start > MAX_HEADER_BYTES) return undefined;
  const { ssrc, sequenceNumber, timestamp, marker } = RtpHeader.deSerialize(bytes);
  return { ssrc, sequence: sequenceNumber, timestamp, marker, payload: bytes.subarray(start, end) };
}

export function buildRtp(payloadType: number, packet: MediaPacket): Buffer {
  const { ssrc, sequence, timestamp, marker, payload } = packet;
  const header = new RtpHeader({ payloadType, ssrc, sequenceNumber: sequence, timestamp, marker });
  const datagram = header.serialize(RTP_HEADER_BYTES + payload.length);
  datagram.set(payload, RTP_HEADER_BYTES);
  return datagram;
}

/** How far a 16-bit sequence number is ahead of another, the short way round. */
export function sequenceDistance(from: number, to: number): number {
  return ((to - from) << 16) >> 16;
}
