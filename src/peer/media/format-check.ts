import type { GroupConfig } from '../../config/schema.js';
import { VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../../codec/frame.js';
import { NalType, nalType } from '../../codec/h264/nal.js';
import { parseSps } from '../../codec/h264/sps.js';

export type AllowedFormat = Pick<GroupConfig, 'resolutions' | 'maxFrameRate'>;

const MEASURED_FRAMES = 60;
/** For rounding, and for B-frames at the ends of what is measured. */
const RATE_TOLERANCE = 1.15;

/** Returns a function that says what is wrong with each frame of one stream, if anything. */
export function formatCheck({
  resolutions,
  maxFrameRate,
}: AllowedFormat): (frame: VideoFrame) => string | undefined {
  let frames = 0;
  let since = 0;
  return ({ nalUnits, timestamp }) => {
    for (const nal of resolutions.length > 0 ? nalUnits : []) {
      const sps = nalType(nal) === NalType.sps ? parseSps(nal) : undefined;
      const size = sps && `${sps.width}x${sps.height}`;
      if (size && !resolutions.includes(size))
        return `the video is ${size}, and the group allows ${resolutions.join(', ')}`;
    }
    if (frames++ % MEASURED_FRAMES !== 0) return undefined;
    const rate = (MEASURED_FRAMES * VIDEO_TICKS_PER_SECOND) / (timestamp - since);
    since = timestamp;
    return frames > 1 && maxFrameRate > 0 && rate > maxFrameRate * RATE_TOLERANCE
      ? `the video has ${Math.round(rate)} frames a second, and the group allows ${maxFrameRate}`
      : undefined;
  };
}
