import { TICKS_PER_MS, type VideoFrame } from '../../codec/frame.js';
import { sampleReader } from '../../codec/length-prefixed.js';
import { USUAL_CODEC } from '../../codec/registry.js';
import { McvError } from '../../runtime/errors.js';

const FILE_HEADER_BYTES = 13;
const TAG_HEADER_BYTES = 11;
const TAG_TRAILER_BYTES = 4;
const VIDEO_HEADER_BYTES = 5;
const VIDEO_TAG = 9;
const AVC = 7;
const AvcPacket = { Configuration: 0, Frame: 1 };

/**
 * Reads the H.264 in ffmpeg's FLV output. We ask for FLV because it gives each frame's time and
 * length up front, so a frame is passed on without waiting for the next.
 */
export class FlvReader {
  /** Frames that were damaged, or that depend on one that was. */
  leftOut = 0;
  #pending: Buffer = Buffer.alloc(0);
  #offset = FILE_HEADER_BYTES;
  #frameOf: ReturnType<typeof sampleReader> | undefined;

  push(chunk: Uint8Array): VideoFrame[] {
    const data = Buffer.concat([this.#pending, chunk]);
    const frames = [];
    let at = this.#offset;
    while (at + TAG_HEADER_BYTES <= data.length) {
      const end = at + TAG_HEADER_BYTES + data.readUIntBE(at + 1, 3);
      if (end > data.length) break;
      const frame = data[at] === VIDEO_TAG && this.#readVideoTag(data.subarray(at, end));
      if (frame) frames.push(frame);
      at = end + TAG_TRAILER_BYTES;
    }
    this.#pending = data.subarray(at);
    this.#offset = Math.max(0, at - data.length);
    return frames;
  }

  #readVideoTag(tag: Buffer): VideoFrame | undefined {
    const body = tag.subarray(TAG_HEADER_BYTES);
    if (body.length <= VIDEO_HEADER_BYTES) return undefined;
    if ((body[0]! & 0x0f) !== AVC) throw new McvError('failed', 'ffmpeg gave no H.264');
    const payload = body.subarray(VIDEO_HEADER_BYTES);

    if (body[1] === AvcPacket.Configuration)
      this.#frameOf = sampleReader(USUAL_CODEC, payload, () => this.leftOut++);
    if (body[1] !== AvcPacket.Frame) return undefined;

    const decodeMs = tag[7]! * 2 ** 24 + tag.readUIntBE(4, 3);
    return this.#frameOf?.(payload, (decodeMs + body.readIntBE(2, 3)) * TICKS_PER_MS);
  }
}
