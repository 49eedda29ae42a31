import type { Writable } from 'node:stream';
import type { Rotation } from '../../codec/codec.js';
import { type CodecName, KeyframeGate, type VideoFrame, totalBytes } from '../../codec/frame.js';
import { codecOf } from '../../codec/registry.js';
import type { CameraLimits } from '../../protocol/camera.js';
import { systemClock } from '../../runtime/clock.js';
import { MpegTsMuxer } from '../containers/mpeg-ts.js';
import { EncoderRate } from './encoder-rate.js';
import { type Input, pipedArgs } from './ffmpeg-inputs.js';
import { FfmpegInput, Rerun } from './ffmpeg.js';
import { shifted } from './opus-encoding.js';

/** An encoder that is further behind than this skips to a keyframe. */
const MAX_WAITING_BYTES = 4 * 1024 * 1024;
const MAX_KEPT_FRAMES = 1024;

interface Writing {
  stdin: Writable;
  muxer: MpegTsMuxer;
  gate: KeyframeGate;
  codec?: string;
}

/** Encodes frames that we already have, on their own timeline. */
export class Conversion {
  readonly rate: EncoderRate;
  readonly #codec: CodecName;
  readonly #limits: CameraLimits;
  readonly #stopping = new AbortController();
  /** For the next run, from a keyframe on. Undefined while one is under way. */
  #kept: VideoFrame[] | undefined = [];
  #writing: Writing | undefined;
  #offsetTicks = 0;
  #rotation: Rotation = 0;
  #hasEnded = false;

  constructor(codec: CodecName, limits: CameraLimits = {}) {
    this.#limits = limits;
    this.#codec = codec;
    this.rate = new EncoderRate(systemClock, limits.kbps);
  }

  write(frame: VideoFrame): void {
    if (frame.keyframe) this.#rotation = codecOf(frame).setupOf(frame)?.rotation ?? 0;
    const writing = this.#writing;
    // Another codec needs another run.
    if (writing?.codec !== undefined && writing.codec !== codecOf(frame).name) {
      writing.stdin.end();
      [this.#writing, this.#kept] = [undefined, []];
    }
    const kept = this.#kept;
    if (kept && (frame.keyframe || kept.length > 0)) kept.push(frame);
    const isTooMuch = (frames: VideoFrame[]): boolean =>
      frames.length > MAX_KEPT_FRAMES ||
      totalBytes(frames.flatMap(({ nalUnits }) => nalUnits)) > 8 * MAX_WAITING_BYTES;
    if (kept && isTooMuch(kept)) kept.length = 0;
    if (this.#writing) this.#send(frame, this.#writing, MAX_WAITING_BYTES);
  }

  end(): void {
    this.#hasEnded = true;
    this.#writing?.stdin.end();
  }

  stop(): void {
    this.#stopping.abort();
    this.rate.stop();
  }

  async *frames(): AsyncGenerator<VideoFrame> {
    const codec = codecOf({ codec: this.#codec });
    const options = {
      codecs: [this.#codec],
      rate: this.rate,
      limits: this.#limits,
      notify: () => {},
    };
    const ffmpeg = new FfmpegInput(this.#input(), options);
    // Frames may be left for one more run, as after a change of codec.
    for (let isLast = false; !isLast && (!this.#hasEnded || this.#kept?.length);) {
      isLast = this.#hasEnded;
      try {
        for await (const frame of ffmpeg.read(this.#stopping.signal))
          yield codec.presented(shifted(frame, this.#offsetTicks), { rotation: this.#rotation });
      } catch (error) {
        if (!(error instanceof Rerun)) throw error;
      }
    }
  }

  #input(): Input {
    return {
      kind: 'frames',
      open: (run) => ({
        args: pipedArgs(run, 'mpegts'),
        feed: (stdin) => {
          const writing = { stdin, muxer: new MpegTsMuxer(), gate: new KeyframeGate() };
          this.#writing = writing;
          for (const frame of this.#kept ?? []) this.#send(frame, writing, Infinity);
          if (this.#hasEnded) stdin.end();
          run.signal.addEventListener('abort', () => {
            this.#writing = undefined;
            this.#kept ??= [];
          });
        },
      }),
      onStarted: () => void (this.#writing && (this.#kept = undefined)),
    };
  }

  #send(frame: VideoFrame, writing: Writing, mostBytes: number): void {
    const { stdin, muxer, gate } = writing;
    if (!gate.admits(frame, stdin.writableLength < mostBytes)) return;
    stdin.write(muxer.frame(frame));
    if (writing.codec === undefined) this.#offsetTicks = -muxer.offsetTicks;
    writing.codec = codecOf(frame).name;
  }
}
