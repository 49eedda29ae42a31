import type { VideoFrame } from '../frame.js';
import { BitReader, tryRead } from './bits.js';
import type { NalSyntax } from './syntax.js';

/** Far above any real parameter set. A larger one passes through and is not remembered. */
const MAX_SET_BYTES = 4096;

/** Puts the stream's parameter sets before every keyframe, so that a late joiner can decode. */
export class ParameterSetRepeater {
  readonly #syntax: NalSyntax;
  /** By type, and then by id. */
  readonly #sets: Map<number, Map<number, Uint8Array>>;

  /** `outOfBand` are the sets from an SDP or an MP4 header. The stream's own replace them. */
  constructor(syntax: NalSyntax, outOfBand: Uint8Array[] = []) {
    this.#syntax = syntax;
    this.#sets = new Map(
      syntax.parameterSetTypes.map((type) => [type, new Map<number, Uint8Array>()]),
    );
    this.remember(outOfBand);
  }

  /** Whether one of each type is known. */
  get ready(): boolean {
    return [...this.#sets.values()].every(({ size }) => size > 0);
  }

  /** Takes note of the parameter sets among these NAL units. */
  remember(nalUnits: Uint8Array[]): void {
    for (const nal of nalUnits) {
      const id = this.#idOf(nal);
      if (id !== undefined) this.#sets.get(this.#syntax.typeOf(nal))!.set(id, Buffer.from(nal));
    }
  }

  /** Give it every frame. One that needs nothing comes back as it is. */
  apply(frame: VideoFrame): VideoFrame {
    if (!frame.keyframe) {
      this.remember(frame.nalUnits);
      return frame;
    }
    const firstSlice = frame.nalUnits.findIndex((nal) => this.#syntax.isSlice(nal));
    const headers = frame.nalUnits.slice(0, Math.max(0, firstSlice));
    const picture = frame.nalUnits.slice(headers.length);
    this.remember(headers);
    const completed = firstSlice >= 0 ? this.#complete(headers) : undefined;
    this.remember(picture);
    return completed ? { ...frame, nalUnits: [...completed, ...picture] } : frame;
  }

  /** Undefined for anything but a parameter set. */
  #idOf(nal: Uint8Array): number | undefined {
    const syntax = this.#syntax;
    if (!this.#sets.has(syntax.typeOf(nal)) || nal.length > MAX_SET_BYTES) return undefined;
    return tryRead(() => syntax.parameterSetId(nal, new BitReader(nal, syntax.headerBytes)));
  }

  /** Returns the headers with every known set among them, or undefined if they lack none. */
  #complete(headers: Uint8Array[]): Uint8Array[] | undefined {
    const syntax = this.#syntax;
    const sets = [...this.#sets.values()].flatMap((byId) => [...byId.values()]);
    if (sets.every((set) => headers.some((nal) => Buffer.compare(nal, set) === 0))) return;
    const others = headers.filter((nal) => this.#idOf(nal) === undefined);
    const afterDelimiter = others.findIndex((nal) => syntax.typeOf(nal) === syntax.types.aud) + 1;
    return others.toSpliced(afterDelimiter, 0, ...sets);
  }
}
