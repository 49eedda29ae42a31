import type { VideoFrame } from '../frame.js';

export interface VideoSink {
  /** Resolves when the sink can take another frame. */
  write(frame: VideoFrame): Promise<void>;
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
