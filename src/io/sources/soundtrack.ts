import { setImmediate as nextTurn } from 'node:timers/promises';
import { causeOf } from '../../runtime/errors.js';
import type { AudioPacket, VideoFrame } from '../../codec/frame.js';
import type { Splicer } from '../splicer.js';
import { fileArgs } from './ffmpeg-inputs.js';
import { shifted } from './opus-encoding.js';
import type { Playout } from './playout.js';
import { readAudio } from './audio-alone.js';
import type { Notify } from './source.js';

/** A loop of up to a minute is encoded only once. */
const MAX_KEPT_PACKETS = 3000;

interface Pass {
  /** Where its first frame is in the file, and where it is in the stream. */
  fileTicks: number;
  startTicks: number;
  endTicks: number;
}

/** The audio of a file whose video we read ourselves. The video never waits for it. */
export class Soundtrack {
  readonly #path: string;
  readonly #playout: Playout;
  readonly #notify: Notify;
  #latest: Pass | undefined;
  #kept: AudioPacket[] | undefined;
  #failed = false;
  #work: Promise<void> = Promise.resolve();

  constructor(path: string, playout: Playout, notify: Notify) {
    this.#path = path;
    this.#playout = playout;
    this.#notify = notify;
  }

  /** Passes on one pass of the video, and starts the audio again from its first frame. */
  async *along(frames: AsyncIterable<VideoFrame>, splicer: Splicer): AsyncGenerator<VideoFrame> {
    let pass: Pass | undefined;
    for await (const frame of frames) {
      pass ??= this.#begin(frame.timestamp, splicer.offset);
      yield frame;
    }
  }

  #begin(startTicks: number, offsetTicks: number): Pass {
    const pass = { fileTicks: startTicks - offsetTicks, startTicks, endTicks: Infinity };
    if (this.#latest) this.#latest.endTicks = startTicks;
    this.#latest = pass;
    this.#work = this.#work
      .then(() => (this.#failed ? undefined : this.#play(pass)))
      .catch((error: unknown) => {
        this.#failed = true;
        if (!this.#playout.signal.aborted) this.#notify(`its audio is left out: ${causeOf(error)}`);
      });
    this.#playout.closeAfter(this.#work);
    return pass;
  }

  async #play(pass: Pass): Promise<void> {
    // Starting a program takes a while, and the first frame goes before that.
    await nextTurn();
    const input = ['-copyts', '-vn', ...fileArgs(this.#path)];
    const packets = [];
    for await (const packet of this.#kept ??
      readAudio(input, this.#playout.signal, pass.fileTicks)) {
      if (packets.length <= MAX_KEPT_PACKETS) packets.push(packet);
      if (pass.startTicks + packet.timestamp >= pass.endTicks) break;
      this.#playout.pushAudio(shifted(packet, pass.startTicks));
      await this.#playout.roomForAudio();
    }
    if (packets.length <= MAX_KEPT_PACKETS) this.#kept ??= packets;
  }
}
