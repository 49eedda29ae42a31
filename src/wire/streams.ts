import { H264_PAYLOAD_TYPE, H265_PAYLOAD_TYPE, VOICE_PAYLOAD_TYPE } from '../protocol/messages.js';
import { rtpSsrc } from './rtp.js';

/** The RTP streams of one transmission. Each has the next SSRC and payload type after the video's. */
const STREAMS = ['video', 'audio', 'videoRepair', 'audioRepair'] as const;
export type Stream = (typeof STREAMS)[number];

export const payloadTypeOf = (stream: Stream): number =>
  H264_PAYLOAD_TYPE + STREAMS.indexOf(stream);
export const ssrcOf = (stream: Stream, videoSsrc: number): number =>
  (videoSsrc + STREAMS.indexOf(stream)) >>> 0;

export const videoSsrcOf = (stream: Stream, ssrc: number): number =>
  (ssrc - STREAMS.indexOf(stream)) >>> 0;

/** Any other payload type is taken for video. */
export function streamOf(datagram: Uint8Array): Stream {
  return STREAMS[(datagram[1]! & 0x7f) - H264_PAYLOAD_TYPE] ?? 'video';
}

/** The video's SSRC, which names the transmission. Undefined unless the datagram is RTP. */
export function transmissionOf(datagram: Uint8Array): number | undefined {
  const ssrc = rtpSsrc(datagram);
  return ssrc === undefined ? undefined : videoSsrcOf(streamOf(datagram), ssrc);
}

export function hasOurPayloadType(datagram: Uint8Array): boolean {
  return [payloadTypeOf(streamOf(datagram)), H265_PAYLOAD_TYPE].includes(datagram[1]! & 0x7f);
}

/** The SSRC of a packet that has one of our payload types for video. */
export function videoSourceOf(datagram: Uint8Array): number | undefined {
  const isVideo = streamOf(datagram) === 'video' && hasOurPayloadType(datagram);
  return isVideo ? rtpSsrc(datagram) : undefined;
}

/** RTP of a talk, which is one stream under the SSRC of its claim. */
export const isVoice = (datagram: Uint8Array): boolean =>
  (datagram[1]! & 0x7f) === VOICE_PAYLOAD_TYPE && rtpSsrc(datagram) !== undefined;
