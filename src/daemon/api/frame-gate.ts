import type { ServerResponse } from 'node:http';
import { KeyframeGate, type VideoFrame } from '../../codec/frame.js';

const MAX_BACKLOG_BYTES = 16 * 1024 * 1024;

/** Has a reader that falls behind skip to a later keyframe of a stream, so it holds up nobody else. */
export class FrameGate {
  skippedFrames = 0;
  readonly #response: ServerResponse;
  readonly #gate = new KeyframeGate(true);

  constructor(response: ServerResponse) {
    this.#response = response;
  }

  get isBehind(): boolean {
    return this.#response.writableLength > MAX_BACKLOG_BYTES;
  }

  admits(frame: VideoFrame): boolean {
    const isAdmitted = this.#gate.admits(frame, !this.isBehind);
    if (!isAdmitted) this.skippedFrames++;
    return isAdmitted;
  }
}
