/** The forms in which `/v1/receptions` gives one stream. */
import { type AudioPacket, VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../../media/frame.js';
import { greyPictureBefore } from '../../media/h264/grey-picture.js';
import { GaplessSound } from '../../media/sinks/gapless-sound.js';
import { MpegTsMuxer } from '../../media/sinks/mpeg-ts.js';
import { audioRecord, frameRecord, mpegTsRecord } from './records.js';

export interface StreamCoder {
  frame(frame: VideoFrame): Buffer;
  audio(packet: AudioPacket): Buffer | undefined;
}

/** A browser holds the picture for as long as its sound is missing, so later sound becomes silence. */
const SOUND_PATIENCE_TICKS = VIDEO_TICKS_PER_SECOND / 5;

export const plainCoder = (withSound: boolean): StreamCoder => ({
  frame: frameRecord,
  audio: (packet) => (withSound ? audioRecord(packet) : undefined),
});

export function mpegTsCoder(withSound: boolean): StreamCoder {
  const muxer = new MpegTsMuxer();
  const sound = withSound ? new GaplessSound() : undefined;
  muxer.hasSound = withSound;
  let origin: number | undefined;
  let latest = 0;
  return {
    frame(frame) {
      const timestamp = frame.timestamp - (origin ??= frame.timestamp);
      latest = Math.max(latest, timestamp);
      const parts = [muxer.frame({ ...frame, timestamp })];
      for (const packet of sound?.take(
        latest + SOUND_PATIENCE_TICKS,
        latest - SOUND_PATIENCE_TICKS,
      ) ?? [])
        parts.push(muxer.sound(packet));
      const record = mpegTsRecord(Buffer.concat(parts), frame.keyframe);
      const grey = frame.keyframe && greyPictureBefore(frame.nalUnits);
      return grey ? Buffer.concat([mpegTsRecord(muxer.leadIn(grey), true, true), record]) : record;
    },
    audio: ({ payload, timestamp }) =>
      void sound?.push({ payload, timestamp: timestamp - (origin ?? timestamp) }),
  };
}
