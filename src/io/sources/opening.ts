import type { AudioPacket, CodecName } from '../../codec/frame.js';
import type { Clock } from '../../runtime/clock.js';
import type { EncoderRate } from './encoder-rate.js';
import type { Input } from './ffmpeg-inputs.js';
import { FfmpegInput } from './ffmpeg.js';
import type { Playout } from './playout.js';
import type { CameraSettings, Notify, SourceOptions } from './source.js';

/** All that is at hand while one source is opened. */
export interface Opening extends SourceOptions {
  settings: CameraSettings;
  codecs: readonly CodecName[];
  playout: Playout;
  clock: Clock;
  notify: Notify;
  rate: EncoderRate;
  /** Set by whatever turns out to give audio. */
  audioInput: { from?: { hasAudio: boolean } };
}

export const wantsOwnAudio = ({ audio, microphone }: Opening): boolean =>
  audio !== false && microphone === undefined;

/** `place` moves its audio in time as its frames are moved. */
export function ffmpegInput(
  input: Input,
  place: (packet: AudioPacket) => AudioPacket | undefined,
  opening: Opening,
): FfmpegInput {
  const { playout, notify, rate, codecs, audioInput } = opening;
  if (!wantsOwnAudio(opening)) return new FfmpegInput(input, { notify, rate, codecs });
  const onAudio = (packet: AudioPacket): void => {
    const placed = place(packet);
    if (placed) playout.pushAudio(placed);
  };
  return (audioInput.from = new FfmpegInput(input, { notify, rate, codecs, onAudio }));
}
