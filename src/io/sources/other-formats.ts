import { parseRtp } from '../../wire/rtp.js';

const TS = { sync: 0x47, packetBytes: 188 };
/** The fixed payload types of RFC 3551. */
const BY_PAYLOAD_TYPE: Record<number, string> = {
  0: 'G.711 audio',
  8: 'G.711 audio',
  26: 'JPEG',
  32: 'MPEG-2 video',
};
/** Parameter sets, aggregates and fragments (RFC 7798), of the base layer. */
const H265_TYPES = [32, 33, 34, 48, 49];

export const isMpegTs = (bytes: Uint8Array): boolean =>
  bytes[0] === TS.sync && bytes.length % TS.packetBytes === 0;

/** Names what a datagram holds, if it is plainly something other than H.264 in RTP. */
export function otherFormatIn(datagram: Uint8Array): string | undefined {
  if (isMpegTs(datagram)) return 'MPEG-TS with no RTP';
  const payload = parseRtp(datagram)?.payload;
  if (!payload) return datagram[0]! >> 6 === 2 ? undefined : 'something that is not RTP';
  if (isMpegTs(payload)) return 'MPEG-TS in RTP';
  const isH265 = H265_TYPES.includes(payload[0]! / 2) && payload[1] === 1;
  const name = BY_PAYLOAD_TYPE[datagram[1]! & 0x7f] ?? (isH265 ? 'H.265' : undefined);
  return name && `${name} in RTP`;
}
