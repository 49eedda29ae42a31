/** Opus over RTP (RFC 7587). */
import { OPUS_PAYLOAD_TYPE } from '../protocol/messages.js';
import { type AudioPacket, VIDEO_TICKS_PER_SECOND } from '../codec/frame.js';
import { OPUS_SAMPLE_RATE } from '../codec/opus.js';
import { RTP_HEADER_BYTES, buildRtp, parseRtp } from '../wire/rtp.js';

const SAMPLES_PER_TICK = OPUS_SAMPLE_RATE / VIDEO_TICKS_PER_SECOND;

/**
 * An RFC 8285 header extension, ID 1, with the low 24 bits of the video's RTP time. So audio is in
 * step from its first packet, with no wait for a pair of sender reports.
 */
const EXTENSION_HEAD = Buffer.from([0xbe, 0xde, 0, 1, 0x12]);
const VIDEO_TIME_AT = RTP_HEADER_BYTES + EXTENSION_HEAD.length;
export const VIDEO_TIME_BITS = 24;

/** `videoTime` has not wrapped, so that the two clocks wrap apart. */
export const audioTimeOf = (videoTime: number): number =>
  Math.round(videoTime * SAMPLES_PER_TICK) >>> 0;

export function buildAudio(
  ssrc: number,
  sequence: number,
  videoTime: number,
  opus: Uint8Array,
): Buffer {
  const time = Uint8Array.of(videoTime >>> 16, videoTime >>> 8, videoTime);
  const payload = Buffer.concat([EXTENSION_HEAD, time, opus]);
  const datagram = buildRtp(OPUS_PAYLOAD_TYPE, {
    ssrc,
    sequence,
    timestamp: audioTimeOf(videoTime),
    marker: false,
    payload,
  });
  datagram[0]! |= 0x10;
  return datagram;
}

/** Its timestamp is those 24 bits. Undefined for a packet without them. */
export function readAudio(datagram: Uint8Array): AudioPacket | undefined {
  const payload = parseRtp(datagram)?.payload;
  const hasTime =
    datagram[0] === 0x90 &&
    EXTENSION_HEAD.equals(datagram.subarray(RTP_HEADER_BYTES, VIDEO_TIME_AT));
  if (!payload?.length || !hasTime) return undefined;
  const [high, middle, low] = datagram.subarray(VIDEO_TIME_AT);
  return { payload, timestamp: (high! << 16) | (middle! << 8) | low! };
}
