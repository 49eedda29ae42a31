/** The forms in which `/v1/receptions` gives one stream. */
import { type AudioPacket, VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../../codec/frame.js';
import { VIDEO_CODEC } from '../../codec/registry.js';
import { MpegTsMuxer } from '../../io/containers/mpeg-ts.js';
import { GaplessAudio } from '../../io/outputs/gapless-audio.js';
import { audioRecord, frameRecord, mpegTsRecord } from './records.js';

export interface StreamCoder {
  frame(frame: VideoFrame): Buffer;
  audio(packet: AudioPacket): Buffer | undefined;
}

/** A browser holds the picture for as long as its audio is missing, so later audio becomes silence. */
const AUDIO_PATIENCE_TICKS = VIDEO_TICKS_PER_SECOND / 5;

export const plainCoder = (withAudio: boolean): StreamCoder => ({
  frame: frameRecord,
  audio: (packet) => (withAudio ? audioRecord(packet) : undefined),
});

export function mpegTsCoder(withAudio: boolean): StreamCoder {
  const muxer = new MpegTsMuxer();
  const audio = withAudio ? new GaplessAudio() : undefined;
  muxer.hasAudio = withAudio;
  let origin: number | undefined;
  let latest = 0;
  return {
    frame(frame) {
      const timestamp = frame.timestamp - (origin ??= frame.timestamp);
      latest = Math.max(latest, timestamp);
      const parts = [muxer.frame({ ...frame, timestamp })];
      for (const packet of audio?.take(
        latest + AUDIO_PATIENCE_TICKS,
        latest - AUDIO_PATIENCE_TICKS,
      ) ?? [])
        parts.push(muxer.audio(packet));
      const record = mpegTsRecord(Buffer.concat(parts), frame.keyframe);
      const grey = frame.keyframe && VIDEO_CODEC.leadIn(frame.nalUnits);
      return grey ? Buffer.concat([mpegTsRecord(muxer.leadIn(grey), true, true), record]) : record;
    },
    audio: ({ payload, timestamp }) =>
      void audio?.push({ payload, timestamp: timestamp - (origin ?? timestamp) }),
  };
}
