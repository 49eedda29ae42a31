/** RTP's clock for video (RFC 6184 section 8.2.1). */
export const VIDEO_TICKS_PER_SECOND = 90_000;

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
