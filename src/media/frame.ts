/** RTP's clock for video (RFC 6184 section 8.2.1). */
export const VIDEO_TICKS_PER_SECOND = 90_000;
export const TICKS_PER_MS = VIDEO_TICKS_PER_SECOND / 1000;

/** Larger frames are refused wherever they enter: from a source, the control API or the air. */
export const MAX_FRAME_BYTES = 4 * 1024 * 1024;

/** One H.264 access unit. Frames always travel in decoding order. */
export interface VideoFrame {
  /** NAL units without start codes or length prefixes. */
  nalUnits: Uint8Array[];
  /**
   * Presentation time in whole 90 kHz ticks from any origin. It never wraps, and it steps
   * back where the stream has B-frames.
   */
  timestamp: number;
  /** A decoder can start here: an IDR picture, or one with a recovery point. */
  keyframe: boolean;
}

/** One Opus packet. */
export interface AudioPacket {
  payload: Uint8Array;
  /** When it starts, in 90 kHz ticks from the same origin as the video that it goes with. */
  timestamp: number;
}

/** Larger Opus packets are refused. It is 20 ms at 160 kbit/s, and fits the smallest datagram. */
export const MAX_AUDIO_BYTES = 400;
