import type { CodecName } from '../protocol/messages.js';
import { McvError } from '../runtime/errors.js';

export type { CodecName };

/** RTP's clock for video (RFC 6184 section 8.2.1). */
export const VIDEO_TICKS_PER_SECOND = 90_000;
export const TICKS_PER_MS = VIDEO_TICKS_PER_SECOND / 1000;

/** Larger frames are refused wherever they enter: from a source, the control API or the air. */
export const MAX_FRAME_BYTES = 4 * 1024 * 1024;
/** Each NAL unit costs memory beyond its bytes, so their number is bounded too. */
const MAX_NAL_UNITS_PER_FRAME = 8192;

/** One access unit. Frames always travel in decoding order. */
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
  /** Absent for H.264. */
  codec?: CodecName;
  /** In H.265: it follows a keyframe, but needs frames from before that (RASL). */
  leading?: true;
}

/** One Opus packet. */
export interface AudioPacket {
  payload: Uint8Array;
  /** When it starts, in 90 kHz ticks from the same origin as the video that it goes with. */
  timestamp: number;
}

/** Larger Opus packets are refused. It is 20 ms at 160 kbit/s, and fits the smallest datagram. */
export const MAX_AUDIO_BYTES = 400;

export function totalBytes(nalUnits: Uint8Array[]): number {
  return nalUnits.reduce((sum, nal) => sum + nal.length, 0);
}

export function fitsInFrame(bytes: number, nalUnitCount: number): boolean {
  return bytes <= MAX_FRAME_BYTES && nalUnitCount <= MAX_NAL_UNITS_PER_FRAME;
}

export function frameTooLarge(): McvError {
  return new McvError(
    'invalid',
    `a video frame is over the limit of ${MAX_FRAME_BYTES / 2 ** 20} MiB or ` +
      `${MAX_NAL_UNITS_PER_FRAME} NAL units: check that the source is H.264 or H.265, or lower its bit rate`,
  );
}

export function withinLimits(frame: VideoFrame): VideoFrame {
  if (!fitsInFrame(totalBytes(frame.nalUnits), frame.nalUnits.length)) throw frameTooLarge();
  return frame;
}

/** Once a frame that others depend on is left out, nothing is of use until the next keyframe. */
export class KeyframeGate {
  #opensHere = false;

  constructor(public isOpen = false) {}

  /** A frame that there is no room for closes it. */
  admits({ keyframe, leading }: Pick<VideoFrame, 'keyframe' | 'leading'>, hasRoom = true): boolean {
    if (keyframe) this.#opensHere = !this.isOpen;
    if (leading && this.#opensHere) return false;
    return (this.isOpen = hasRoom && (this.isOpen || keyframe));
  }
}
