import type { DecoderSetup } from '../../codec/codec.js';
import {
  type AudioPacket,
  VIDEO_TICKS_PER_SECOND,
  type VideoFrame,
  totalBytes,
} from '../../codec/frame.js';
import { joinSample } from '../../codec/length-prefixed.js';
import { PACKET_TICKS, ticksToSamples } from '../../codec/opus.js';
import { codecOf } from '../../codec/registry.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { type Sample, mp4Fragment, mp4Header, mp4Start } from '../containers/mp4-writer.js';
import { Splicer } from '../splicer.js';
import type { ByteOutput } from './bytes.js';
import { GaplessAudio } from './gapless-audio.js';
import type { Output } from './output.js';

/** With the time that writing takes, a crash then costs less than a second. */
const FRAGMENT_TICKS = VIDEO_TICKS_PER_SECOND / 2;
/** Bounds a fragment whose timestamps stand still. */
const FRAGMENT_BYTES = 16 * 1024 * 1024;
const FRAGMENT_FRAMES = 1024;
const IDLE_FLUSH_MS = 500;
/** Audio may come this long before or after its picture. */
const AUDIO_SKEW_TICKS = 2 * VIDEO_TICKS_PER_SECOND;

/** Records fragmented MP4, which can be played up to its last whole fragment however we end. */
export class Mp4Output implements Output {
  readonly #file: ByteOutput;
  readonly #startTicks: number | undefined;
  readonly #idle: Timer;
  readonly #splicer = new Splicer();
  #setup: DecoderSetup | undefined;
  #audio: GaplessAudio | undefined;
  #frames: VideoFrame[] = [];
  #bytes = 0;
  #fragments = 0;
  #reordered = false;
  #lastDecodeTicks = -1;
  /** How much later than their timestamps both tracks are shown. */
  #delayTicks = 0;
  #work: Promise<void> = Promise.resolve();
  #closed: Promise<void> | undefined;

  /** With `startTicks`, the time of its first frame, the file can be put back on its stream's timeline. */
  constructor(file: ByteOutput, clock: Clock, startTicks?: number) {
    this.#startTicks = startTicks;
    this.#file = file;
    // If this fails, so does the next write or close.
    this.#idle = new Timer(clock, () => void this.#flush().catch(() => {}));
  }

  expectAudio(): void {
    this.#audio = new GaplessAudio();
  }

  writeAudio({ payload, timestamp }: AudioPacket): void {
    if (this.#setup) this.#audio?.push({ payload, timestamp: timestamp + this.#splicer.offset });
  }

  write(frame: VideoFrame): Promise<void> {
    this.#setup ??= codecOf(frame).setupOf(frame);
    if (!this.#setup) return this.#work;
    this.#idle.start(IDLE_FLUSH_MS);
    const { latest } = this.#splicer;
    const timestamp = this.#splicer.place(frame);
    this.#reordered ||= timestamp < latest;

    // A fragment must not end amid reordered frames, or the decoding times come out wrong.
    const lengthTicks = timestamp - (this.#frames[0]?.timestamp ?? timestamp);
    const due = timestamp > latest && lengthTicks >= FRAGMENT_TICKS / (frame.keyframe ? 2 : 1);
    if (due && !this.#reordered) void this.#flush(timestamp - latest);
    else if (due || this.#frames.length >= FRAGMENT_FRAMES || this.#bytes >= FRAGMENT_BYTES) {
      void this.#flush();
    }
    this.#frames.push({ ...frame, timestamp });
    this.#bytes += totalBytes(frame.nalUnits);
    return this.#work;
  }

  /** Call it only before a keyframe. */
  flush(): Promise<void> {
    return this.#flush();
  }

  close(): Promise<void> {
    this.#idle.stop();
    return (this.#closed ??= this.#flush(undefined, 0).finally(() => this.#file.close()));
  }

  /** Writes what has come of both tracks. Audio that is `patienceTicks` late becomes silence. */
  #flush(
    lastDurationTicks = this.#splicer.intervalTicks,
    patienceTicks = AUDIO_SKEW_TICKS,
  ): Promise<void> {
    const setup = this.#setup;
    if (!setup) return this.#work;
    const tracks = [this.#takeVideo(lastDurationTicks), this.#takeAudio(patienceTicks)];
    if (tracks.every((samples) => samples.length === 0)) return this.#work;
    const sequence = ++this.#fragments;
    return (this.#work = this.#work.then(async () => {
      const header = sequence === 1 ? [await this.#header(setup)] : [];
      if (sequence === 1 && this.#startTicks !== undefined) header.push(mp4Start(this.#startTicks));
      await this.#file.write(Buffer.concat([...header, mp4Fragment(sequence, tracks)]));
    }));
  }

  #header(setup: DecoderSetup): Promise<Buffer> {
    return mp4Header(setup, this.#audio !== undefined).catch((error: unknown) => {
      throw new McvError('failed', `cannot record this video as MP4: ${causeOf(error)}`);
    });
  }

  #takeVideo(lastDurationTicks: number): Sample[] {
    const frames = this.#frames.splice(0);
    this.#bytes = 0;
    const decodeTimes = frames
      .map(({ timestamp }) => timestamp)
      .sort((a, b) => a - b)
      .map((ticks) => (this.#lastDecodeTicks = Math.max(ticks, this.#lastDecodeTicks + 1)));
    if (this.#fragments === 0) {
      // ffmpeg moves the picture, and not the audio, if a frame is shown before it is decoded.
      const leads = frames.map(({ timestamp }, index) => decodeTimes[index]! - timestamp);
      const statedTicks = (this.#setup!.maxReorderFrames ?? 0) * this.#splicer.intervalTicks;
      const leadTicks = Math.max(Math.min(statedTicks, VIDEO_TICKS_PER_SECOND), ...leads);
      this.#delayTicks = Math.ceil(leadTicks / PACKET_TICKS) * PACKET_TICKS;
      // All files of a stream lay its audio on one grid, so that they can be joined with none doubled.
      const phaseTicks = (PACKET_TICKS - ((this.#startTicks ?? 0) % PACKET_TICKS)) % PACKET_TICKS;
      this.#audio?.startEarly(this.#delayTicks - phaseTicks);
    }
    return frames.map(({ nalUnits, timestamp, keyframe }, index) => {
      const decodeTime = decodeTimes[index]!;
      return {
        data: joinSample(nalUnits),
        decodeTime,
        duration: (decodeTimes[index + 1] ?? decodeTime + lastDurationTicks) - decodeTime,
        delay: timestamp + this.#delayTicks - decodeTime,
        isSync: keyframe,
      };
    });
  }

  #takeAudio(patienceTicks: number): Sample[] {
    const { latest } = this.#splicer;
    const packets = [
      ...(this.#audio?.take(latest + AUDIO_SKEW_TICKS, latest - patienceTicks) ?? []),
    ];
    return packets.map(({ payload, timestamp, durationTicks }, index) => {
      const decodeTime = ticksToSamples(timestamp + this.#delayTicks);
      const endTicks = packets[index + 1]?.timestamp ?? timestamp + durationTicks;
      const duration = ticksToSamples(endTicks + this.#delayTicks) - decodeTime;
      return { data: payload, decodeTime, duration, delay: 0, isSync: true };
    });
  }
}
