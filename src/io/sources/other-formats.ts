import { parseRtp } from '../../wire/rtp.js';
import { SYNC, TS_PACKET_BYTES } from '../containers/mpeg-ts-packets.js';

/** The fixed payload types of RFC 3551. */
const BY_PAYLOAD_TYPE: Record<number, string> = {
  0: 'G.711 audio',
  8: 'G.711 audio',
  26: 'JPEG',
  32: 'MPEG-2 video',
};

function hasSyncsFrom(start: number, bytes: Uint8Array): boolean {
  for (let at = start; at < bytes.length; at += TS_PACKET_BYTES)
    if (bytes[at] !== SYNC) return false;
  return start < bytes.length;
}

/** Whole packets, and nothing else. */
export const isMpegTs = (bytes: Uint8Array): boolean =>
  bytes.length % TS_PACKET_BYTES === 0 && hasSyncsFrom(0, bytes);

/** Whole packets, or at least three starts of one. */
export function holdsMpegTs(bytes: Uint8Array): boolean {
  const starts = Math.min(TS_PACKET_BYTES, bytes.length - 2 * TS_PACKET_BYTES);
  for (let start = 0; start < starts; start++) if (hasSyncsFrom(start, bytes)) return true;
  return isMpegTs(bytes) || isMpegTs(parseRtp(bytes)?.payload ?? bytes);
}

/** Says what a datagram at an RTP port holds and what to do, if it is plainly of no use there. */
export function otherFormatIn(datagram: Uint8Array): string | undefined {
  const advice = 'set the sender to H.264 or H.265 in RTP, or use its rtsp:// address';
  if (holdsMpegTs(datagram)) return 'MPEG-TS with no RTP; use udp://HOST:PORT for that';
  if (datagram[0]! >> 6 !== 2) return `something that is not RTP; ${advice}`;
  const name = parseRtp(datagram) && BY_PAYLOAD_TYPE[datagram[1]! & 0x7f];
  return name && `${name} in RTP; ${advice}`;
}
