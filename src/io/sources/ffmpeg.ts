import type { VideoCodec } from '../../codec/codec.js';
import {
  type AudioPacket,
  type CodecName,
  TICKS_PER_MS,
  type VideoFrame,
} from '../../codec/frame.js';
import { FramesLeftOut } from '../../codec/length-prefixed.js';
import { VIDEO_CODECS, codecOf, encodedAs } from '../../codec/registry.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { type Program, startProgram } from '../program.js';
import type { EncoderRate } from './encoder-rate.js';
import { type Encoder, SOFTWARE, findHardwareEncoder } from './encoders.js';
import type { Input, Run } from './ffmpeg-inputs.js';
import { FfmpegLog, findFfmpeg } from './ffmpeg-log.js';
import { HEADROOM_TICKS, type Plan, argsOf, holdAudio, readerFor } from './ffmpeg-run.js';
import { shifted } from './opus-encoding.js';
import type { Notify } from './source.js';

/** An encoder divides its bits by the frame rate. One that a second's probing did not find is a low one. */
const FRAME_RATE = { mostLikely: 240, unfound: 2 };
/** More than the rounding of FLV's timestamps, and less than a frame. */
const RESUME_AFTER_TICKS = 2 * TICKS_PER_MS;

export interface FfmpegOptions {
  /** What may be passed through. Anything else is encoded to one of them. */
  codecs: readonly CodecName[];
  notify: Notify;
  rate: EncoderRate;
  limits?: Plan['limits'];
  /** Gets any audio, on the frames' timeline, once the first keyframe has been taken. */
  onAudio?: (packet: AudioPacket) => void;
}

/** Ends a run of ffmpeg that must start again with other arguments. */
export class Rerun extends Error {}

/** One input as ffmpeg reads it. Each run starts from what the last one found. */
export class FfmpegInput {
  readonly #path = findFfmpeg();
  readonly #input: Input;
  readonly #options: FfmpegOptions;
  /** Copying H.264 alone is tried first, so that the usual camera needs no second connection. */
  #codec = 'h264';
  #encoder: Encoder | undefined;
  #klvStream: number | undefined;
  #hasAudio = false;
  #audioFailed = false;
  #lacksFrameRate = false;

  constructor(input: Input, options: FfmpegOptions) {
    this.#input = input;
    this.#options = options;
  }

  /** Known once there has been a frame. */
  get hasAudio(): boolean {
    return this.#hasAudio && !this.#audioFailed;
  }

  /**
   * Ends when ffmpeg does, and throws its last error line if it failed. When the encoder's rate
   * changes a file goes on from where it was, and a camera throws Rerun.
   */
  async *read(signal: AbortSignal): AsyncGenerator<VideoFrame> {
    const isFile = this.#input.kind === 'file';
    let resumeTicks = 0;
    let started = false;
    let audioFailure: string | undefined;
    const hadFailed = this.#audioFailed;
    // A camera may have refused just one connection, as when it boots.
    let doubts = isFile || hadFailed ? 0 : 1;
    if (!isFile) this.#audioFailed = false;
    this.#codec = (await this.#input.codec?.(signal)) ?? this.#codec;
    for (;;) {
      const withAudio = this.hasAudio && audioFailure === undefined;
      try {
        for await (const frame of this.#run(signal, withAudio, resumeTicks)) {
          // Only video that works without the audio shows that the audio was at fault.
          if (audioFailure !== undefined && !this.#audioFailed) {
            if (doubts-- > 0) {
              audioFailure = undefined;
              throw new Rerun();
            }
            this.#audioFailed = true;
            if (!hadFailed) this.#options.notify(`its audio is left out: ${audioFailure}`);
          }
          if (frame.keyframe) this.#input.onStarted?.();
          started = true;
          yield frame;
          resumeTicks = frame.timestamp + RESUME_AFTER_TICKS;
        }
        return;
      } catch (error) {
        signal.throwIfAborted();
        if (error instanceof Rerun && (!started || isFile)) continue;
        if (started || !withAudio) throw error;
        audioFailure = causeOf(error);
      }
    }
  }

  /** The codec that ffmpeg calls so, if it can be passed through. */
  #passing(name: string): VideoCodec | undefined {
    const codec = VIDEO_CODECS.find(({ names }) => names.ffmpeg === name);
    return codec && this.#options.codecs.includes(codec.name) ? codec : undefined;
  }

  async #plan(withAudio: boolean, fromTicks: number): Promise<Plan> {
    const { kind } = this.#input;
    const { codecs, rate, limits, notify } = this.#options;
    const common = { kind, withAudio, fromTicks, kbps: rate.kbps, klvStream: this.#klvStream };
    const passed = kind === 'frames' ? undefined : this.#passing(this.#codec);
    if (passed) return { ...common, codec: passed };
    const codec = encodedAs(codecs);
    if (!this.#encoder) {
      const mayUseHardware = kind === 'device' && codec === 'h264';
      this.#encoder = (mayUseHardware && (await findHardwareEncoder())) || SOFTWARE[codec];
      if (this.#encoder.isHardware)
        notify(`its video is encoded in hardware, by ${this.#encoder.name}`);
    }
    const frameRate = this.#lacksFrameRate ? FRAME_RATE.unfound : limits?.frameRate;
    return { ...common, codec: codecOf({ codec }), encoder: this.#encoder, frameRate, limits };
  }

  /** What the log has shown that the plan did not allow for. Each result takes that in. */
  #surprises(log: FfmpegLog, plan: Plan): (() => void)[] {
    const { notify, onAudio, codecs } = this.#options;
    const { kind, encoder } = plan;
    const passed = this.#passing(log.codec);
    const surprises = [];
    if (log.codec !== '' && kind !== 'frames' && passed !== (encoder ? undefined : plan.codec)) {
      surprises.push(() => {
        const { title } = codecOf({ codec: encodedAs(codecs) }).names;
        if (!passed) notify(`its video is ${log.codec}, so ffmpeg encodes it to ${title}`);
        this.#codec = log.codec;
      });
    } else if (
      encoder &&
      log.listed &&
      !this.#lacksFrameRate &&
      ['stream', 'frames'].includes(kind)
    ) {
      const isFound = log.frameRate > 0 && log.frameRate <= FRAME_RATE.mostLikely;
      if (!isFound) surprises.push(() => (this.#lacksFrameRate = true));
    }
    if (onAudio && log.hasAudio && !this.#hasAudio) surprises.push(() => (this.#hasAudio = true));
    if (log.codec !== '' && log.klvStream !== plan.klvStream)
      surprises.push(() => (this.#klvStream = log.klvStream));
    return surprises;
  }

  async *#run(
    signal: AbortSignal,
    withAudio: boolean,
    fromTicks: number,
  ): AsyncGenerator<VideoFrame> {
    const plan = await this.#plan(withAudio, fromTicks);
    signal.throwIfAborted();
    const over = new AbortController();
    const stop = (): void => over.abort();
    signal.addEventListener('abort', stop);
    const run: Run = { withAudio, encodes: plan.encoder !== undefined, signal: over.signal };
    const isWrongRun = (): boolean => log !== undefined && this.#surprises(log, plan).length > 0;
    let log: FfmpegLog | undefined;
    let ffmpeg: Program | undefined;
    let succeeded = false;
    let started = false;
    const container = readerFor(plan);
    try {
      const opened = await this.#input.open(run);
      signal.throwIfAborted();
      const { notify, rate, onAudio } = this.#options;
      const own = (log = new FfmpegLog(opened.args.at(-1)!));
      let onListed: () => void;
      const listed = new Promise<void>((resolve) => (onListed = resolve));
      const program = (ffmpeg = startProgram(this.#path, argsOf(plan, opened), (line) => {
        own.read(line);
        // A camera's SDP shows its audio long before the streams are listed.
        const isEarly = own.hasAudio && own.codec === '';
        if ((own.listed || isEarly) && isWrongRun()) stop();
        else if (own.listed) onListed();
      }));
      over.signal.addEventListener('abort', () => void program.kill());
      opened.feed?.(program.child.stdin);
      const audioFrom = holdAudio(program.secondOutput, fromTicks, onAudio);
      const offsetTicks = fromTicks - HEADROOM_TICKS;
      const batches = async function* (): AsyncGenerator<VideoFrame[]> {
        for await (const chunk of program.child.stdout) {
          // The log comes by another pipe, and may yet show that this run is the wrong one.
          if (!own.listed) await Promise.race([listed, program.ended]);
          if (isWrongRun()) return;
          yield container.push(chunk as Buffer);
        }
        yield container.end?.() ?? [];
      };
      for await (const frames of batches()) {
        for (const frame of frames) {
          if (plan.encoder && started && rate.kbps !== plan.kbps) {
            notify(`its video is now encoded at up to ${rate.kbps} kbit/s`);
            throw new Rerun();
          }
          started = true;
          // ffmpeg has turned a picture that it encodes, and has stated the shape of its pixels.
          const shown = plan.encoder ? frame : plan.codec.presented(frame, own.presentation);
          yield shifted(shown, offsetTicks);
          if (frame.keyframe) audioFrom(frame.timestamp + offsetTicks);
        }
      }
      if (isWrongRun()) stop();
      succeeded = await program.ended;
    } catch (error) {
      signal.throwIfAborted();
      if (!isWrongRun()) throw error;
    } finally {
      signal.removeEventListener('abort', stop);
      stop();
      await ffmpeg?.kill();
    }

    signal.throwIfAborted();
    this.#judge(log!, plan, run, succeeded || started);
    if (!succeeded) throw log!.failureOf(ffmpeg!);
    if (container.leftOut > 0 && plan.kind === 'file') throw new FramesLeftOut(container.leftOut);
  }

  /** Throws what ended a run, if that is more than ffmpeg's own failure. */
  #judge(log: FfmpegLog, plan: Plan, run: Run, worked: boolean): void {
    const { notify } = this.#options;
    // ffmpeg takes a text file for a video of a terminal, in the codec "ansi".
    if (log.noVideo || log.codec === 'ansi') throw new McvError('invalid', 'it has no video track');
    if (log.hasUnknownCodec) return;
    const surprises = this.#surprises(log, plan);
    for (const takeIn of surprises) takeIn();
    if (surprises.length > 0) throw new Rerun();
    if (log.cutShort) throw new McvError('invalid', 'the file is cut short');
    if (worked) return;
    let change = this.#input.tryAnotherWay?.(log, run);
    if (plan.encoder?.isHardware && log.listed) {
      change = `${plan.encoder.name} cannot encode its video, so that is done in software`;
      this.#encoder = SOFTWARE[plan.encoder.codec];
    }
    if (!change) return;
    notify(change);
    throw new Rerun();
  }
}
