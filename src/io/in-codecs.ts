/** Has video encoded again on its way to a group or a reader that cannot take its codec. */
import type { AudioPacket, CodecName, VideoFrame } from '../codec/frame.js';
import { codecOf, encodedAs } from '../codec/registry.js';
import { McvError, causeOf } from '../runtime/errors.js';
import type { Conversion } from './sources/conversion.js';
import type { Camera, CameraReader } from './sources/source.js';

/** Audio waits for the first picture that is encoded. */
const MAX_EARLY_AUDIO = 250;

export type Sink = Pick<CameraReader, 'onFrame' | 'onAudio' | 'onEnd'>;

/** Passes one stream on in one codec: that of its first frame, if that is among `codecs`. */
export class InCodecs implements Sink {
  readonly #codecs: readonly CodecName[];
  readonly #sink: Sink;
  #codec: CodecName | undefined;
  #conversion: Promise<Conversion> | undefined;
  #earlyAudio: AudioPacket[] | undefined;
  #kbps = Infinity;
  #failure: unknown;
  #isStopped = false;

  constructor(codecs: readonly CodecName[], sink: Sink) {
    this.#codecs = codecs;
    this.#sink = sink;
  }

  onFrame(frame: VideoFrame): void {
    if (this.#isStopped) return;
    const { name } = codecOf(frame);
    this.#codec ??= this.#codecs.includes(name) ? name : encodedAs(this.#codecs);
    if (name === this.#codec && !this.#conversion) return this.#sink.onFrame(frame);
    void (this.#conversion ??= this.#convert(frame)).then((conversion) => conversion.write(frame));
  }

  onAudio(packet: AudioPacket): void {
    if (!this.#earlyAudio) this.#sink.onAudio(packet);
    else if (this.#earlyAudio.push(packet) > MAX_EARLY_AUDIO) this.#earlyAudio.shift();
  }

  /** The sink's own end comes once all is encoded. */
  onEnd(error?: unknown): void {
    this.#failure = error;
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

  async #convert(first: VideoFrame): Promise<Conversion> {
    const codec = this.#codec!;
    this.#earlyAudio = [];
    const conversion = new (await import('./sources/conversion.js')).Conversion(codec);
    conversion.rate.limit(this.#kbps);
    const end = (error: unknown): void => {
      if (!this.#isStopped) this.#sink.onEnd(error);
      this.stop();
    };
    this.#pass(conversion).then(
      () => end(this.#failure),
      (error: unknown) => {
        const [from, to] = [first, { codec }].map((one) => codecOf(one).names.title);
        end(new McvError('failed', `cannot encode the ${from} video to ${to}: ${causeOf(error)}`));
      },
    );
    return conversion;
  }

  async #pass(conversion: Conversion): Promise<void> {
    for await (const frame of conversion.frames()) {
      if (this.#isStopped) return;
      this.#sink.onFrame(frame);
      const early = this.#earlyAudio ?? [];
      this.#earlyAudio = undefined;
      for (const packet of early) this.#sink.onAudio(packet);
    }
  }
}

export function cameraIn(camera: Camera, codecs: readonly CodecName[]): Camera {
  return (reader) => {
    const passage = new InCodecs(codecs, reader);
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
