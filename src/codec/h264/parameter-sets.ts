import type { VideoFrame } from '../frame.js';
import { BitReader, tryRead } from './bit-reader.js';
import { isSlice, NalType, nalType } from './nal.js';
import { MAX_SPS_ID } from './sps.js';

export const MAX_PPS_ID = 255;
/** Far above any real parameter set. A larger one passes through and is not remembered. */
const MAX_SET_BYTES = 4096;

/** The id of an SPS or PPS, and undefined for any other NAL unit. */
function parameterSetId(nal: Uint8Array): number | undefined {
  const type = nalType(nal);
  if ((type !== NalType.sps && type !== NalType.pps) || nal.length > MAX_SET_BYTES) return;
  return tryRead(() => {
    const reader = new BitReader(nal);
    if (type === NalType.pps) return reader.unsigned(MAX_PPS_ID);
    reader.bits(24); // Profile, constraints and level
    return reader.unsigned(MAX_SPS_ID);
  });
}

/** Puts the stream's SPS and PPS before every keyframe, so that a late joiner can decode. */
export class ParameterSetRepeater {
  readonly #sps = new Map<number, Uint8Array>();
  readonly #pps = new Map<number, Uint8Array>();

  /** `outOfBand` are the sets from an SDP or an MP4 header. The stream's own replace them. */
  constructor(outOfBand: Uint8Array[] = []) {
    this.remember(outOfBand);
  }

  /** Whether both an SPS and a PPS are known. */
  get ready(): boolean {
    return this.#sps.size > 0 && this.#pps.size > 0;
  }

  /** Takes note of the parameter sets among these NAL units. */
  remember(nalUnits: Uint8Array[]): void {
    for (const nal of nalUnits) {
      const id = parameterSetId(nal);
      if (id === undefined) continue;
      (nalType(nal) === NalType.sps ? this.#sps : this.#pps).set(id, Buffer.from(nal));
    }
  }

  /** Give it every frame. One that needs nothing comes back as it is. */
  apply(frame: VideoFrame): VideoFrame {
    if (!frame.keyframe) {
      this.remember(frame.nalUnits);
      return frame;
    }
    const firstSlice = frame.nalUnits.findIndex(isSlice);
    const headers = frame.nalUnits.slice(0, Math.max(0, firstSlice));
    const picture = frame.nalUnits.slice(headers.length);
    this.remember(headers);
    const completed = firstSlice >= 0 ? this.#complete(headers) : undefined;
    this.remember(picture);
    return completed ? { ...frame, nalUnits: [...completed, ...picture] } : frame;
  }

  /** Returns the headers with every known set among them, or undefined if they lack none. */
  #complete(headers: Uint8Array[]): Uint8Array[] | undefined {
    const sets = [...this.#sps.values(), ...this.#pps.values()];
    if (sets.every((set) => headers.some((nal) => Buffer.compare(nal, set) === 0))) return;
    const others = headers.filter((nal) => parameterSetId(nal) === undefined);
    const afterDelimiter = others.findIndex((nal) => nalType(nal) === NalType.aud) + 1;
    return others.toSpliced(afterDelimiter, 0, ...sets);
  }
}
