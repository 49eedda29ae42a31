import type { AudioPacket, CodecName, VideoFrame } from '../../codec/frame.js';

export interface Output {
  /** The only codec that it takes, if it does not take all. */
  codec?: CodecName;
  /** Resolves when the output can take another frame. */
  write(frame: VideoFrame): Promise<void>;
  /** Its reader does not keep up, and what is written meanwhile would only wait. */
  isBehind?(): boolean;
  /** Says, before the first frame, that there may be audio. */
  expectAudio?(): void;
  /** Absent where the output has no place for audio. */
  writeAudio?(packet: AudioPacket): Promise<void> | void;
  /** Writes out whatever is left. */
  close(): Promise<void>;
}

/** The reader has gone: the player's window was closed, or a pipe's other end. */
export class OutputClosed extends Error {
  override readonly name = 'OutputClosed';

  constructor() {
    super('the reader of the video has gone');
  }
}
