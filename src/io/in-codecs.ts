/** Has video encoded again on its way to a group or a reader that cannot take its codec, or to meet limits. */
import { isDeepStrictEqual } from 'node:util';
import { type AudioPacket, type CodecName, KeyframeGate, type VideoFrame } from '../codec/frame.js';
import { codecOf, encodedAs } from '../codec/registry.js';
import type { CameraLimits } from '../protocol/camera.js';
import { McvError, causeOf } from '../runtime/errors.js';
import type { Conversion } from './sources/conversion.js';
import type { Camera, CameraReader } from './sources/source.js';

/** Audio waits for the first picture that is encoded. */
const MAX_EARLY_AUDIO = 250;

export type Sink = Pick<CameraReader, 'onFrame' | 'onAudio' | 'onEnd'>;

export interface Limiting {
  /** Asked at each keyframe. */
  wanted(): CameraLimits;
  /** The video then goes on as it is. */
  onUnmet(cause: string): void;
}

/** Passes one stream on in one codec: that of its first frame, if that is among `codecs`. */
export class InCodecs implements Sink {
  readonly #codecs: readonly CodecName[];
  readonly #sink: Sink;
  readonly #limiting: Limiting | undefined;
  #limits: CameraLimits = {};
  #unmet: CameraLimits | undefined;
  #gate = new KeyframeGate();
  #codec: CodecName | undefined;
  #conversion: Promise<Conversion> | undefined;
  #earlyAudio: AudioPacket[] | undefined;
  #kbps = Infinity;
  #failure: unknown;
  #hasEnded = false;
  #isStopped = false;

  constructor(codecs: readonly CodecName[], sink: Sink, limiting?: Limiting) {
    this.#codecs = codecs;
    this.#limiting = limiting;
    this.#sink = sink;
  }

  onFrame(frame: VideoFrame): void {
    if (this.#isStopped) return;
    const { name } = codecOf(frame);
    this.#codec ??= this.#codecs.includes(name) ? name : encodedAs(this.#codecs);
    if (frame.keyframe) this.#followLimits();
    if (this.#unmet && !this.#gate.admits(frame)) return;
    const isAsItShouldBe = name === this.#codec && Object.keys(this.#limits).length === 0;
    if (isAsItShouldBe && !this.#conversion) return this.#sink.onFrame(frame);
    void (this.#conversion ??= this.#convert(frame)).then((conversion) => conversion.write(frame));
  }

  onAudio(packet: AudioPacket): void {
    if (!this.#earlyAudio) this.#sink.onAudio(packet);
    else if (this.#earlyAudio.push(packet) > MAX_EARLY_AUDIO) this.#earlyAudio.shift();
  }

  /** The sink's own end comes once all is encoded. */
  onEnd(error?: unknown): void {
    this.#failure = error;
    this.#hasEnded = true;
    if (!this.#conversion) this.#sink.onEnd(error);
    else void this.#conversion.then((conversion) => conversion.end());
  }

  limitRate(kbps: number): void {
    this.#kbps = kbps;
    void this.#conversion?.then(({ rate }) => this.#isStopped || rate.limit(kbps));
  }

  stop(): void {
    this.#isStopped = true;
    void this.#conversion?.then((conversion) => conversion.stop());
  }

  /** A change waits for a keyframe, from which the next encoder, or none, can start. */
  #followLimits(): void {
    const wanted = this.#limiting?.wanted() ?? this.#limits;
    if (isDeepStrictEqual(wanted, this.#unmet ?? this.#limits)) return;
    this.#unmet = undefined;
    this.#restart(wanted);
  }

  #restart(limits: CameraLimits): void {
    void this.#conversion?.then((conversion) => conversion.stop());
    this.#conversion = undefined;
    this.#limits = limits;
    this.#releaseAudio();
  }

  #releaseAudio(): void {
    const early = this.#earlyAudio ?? [];
    this.#earlyAudio = undefined;
    for (const packet of early) this.#sink.onAudio(packet);
  }

  async #convert(first: VideoFrame): Promise<Conversion> {
    const [codec, limits] = [this.#codec!, this.#limits];
    const isCurrent = (): boolean => !this.#isStopped && limits === this.#limits;
    this.#earlyAudio = [];
    const conversion = new (await import('./sources/conversion.js')).Conversion(codec, limits);
    conversion.rate.limit(this.#kbps);
    const end = (error: unknown): void => {
      if (!isCurrent()) return;
      this.#sink.onEnd(error);
      this.stop();
    };
    const fail = (error: unknown): void => {
      if (isCurrent() && Object.keys(limits).length > 0 && !this.#hasEnded) {
        [this.#unmet, this.#gate] = [limits, new KeyframeGate()];
        this.#limiting!.onUnmet(causeOf(error));
        return this.#restart({});
      }
      const [from, to] = [first, { codec }].map((one) => codecOf(one).names.title);
      end(new McvError('failed', `cannot encode the ${from} video to ${to}: ${causeOf(error)}`));
    };
    this.#pass(conversion, isCurrent).then(() => end(this.#failure), fail);
    return conversion;
  }

  async #pass(conversion: Conversion, isCurrent: () => boolean): Promise<void> {
    for await (const frame of conversion.frames()) {
      if (!isCurrent()) return;
      this.#sink.onFrame(frame);
      this.#releaseAudio();
    }
  }
}

export function cameraIn(
  camera: Camera,
  codecs: readonly CodecName[],
  limiting?: Limiting,
): Camera {
  return (reader) => {
    const passage = new InCodecs(codecs, reader, limiting);
    reader.followRate((kbps) => passage.limitRate(kbps));
    const stop = camera({
      ...reader,
      onFrame: (frame) => passage.onFrame(frame),
      onAudio: (packet) => passage.onAudio(packet),
      onEnd: (error) => passage.onEnd(error),
    });
    return () => {
      passage.stop();
      stop();
    };
  };
}
