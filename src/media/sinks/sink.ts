import type { AudioPacket, VideoFrame } from '../frame.js';

export interface VideoSink {
  /** Resolves when the sink can take another frame. */
  write(frame: VideoFrame): Promise<void>;
  /** Says, before the first frame, that there may be sound. */
  expectAudio?(): void;
  /** Absent where the output has no place for sound. */
  writeAudio?(packet: AudioPacket): Promise<void> | void;
  /** Writes out whatever is left. */
  close(): Promise<void>;
}

/** The reader has gone: the player's window was closed, or a pipe's other end. */
export class SinkClosed extends Error {
  override readonly name = 'SinkClosed';

  constructor() {
    super('the reader of the video has gone');
  }
}
