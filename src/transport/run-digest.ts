/** The digest of a run. It must come out the same from the air and from a recording. */
import { createHash } from 'node:crypto';
import type { AudioPacket, VideoFrame } from '../codec/frame.js';
import { codecOf } from '../codec/registry.js';
import { DIGEST_BYTES, type Run } from '../wire/proof.js';

/** Its timestamp is on the stream's timeline. */
export type Sample = VideoFrame | AudioPacket;

export class RunDigest {
  count = 0;
  readonly #hash = createHash('sha256');
  #ticks = 0;

  add(sample: Sample): this {
    if (this.count++ === 0) this.#ticks = sample.timestamp;
    // A file moves sound by a few milliseconds, so only its order counts.
    if ('payload' in sample) return this.#take([sample.payload], 0);
    const codec = codecOf(sample);
    const nalUnits = sample.nalUnits.filter((nal) => !codec.isDelimiter(nal));
    return this.#take(nalUnits, sample.timestamp - this.#ticks);
  }

  /** Call it once, after at least one sample. */
  finish(): Run {
    const digest = this.#hash.digest().subarray(0, DIGEST_BYTES);
    return { ticks: this.#ticks, count: this.count, digest };
  }

  #take(parts: Uint8Array[], stepTicks: number): this {
    const head = Buffer.allocUnsafe(8 + 4 * parts.length);
    let at = head.writeUInt32BE(parts.length, head.writeUInt32BE(stepTicks >>> 0));
    for (const { length } of parts) at = head.writeUInt32BE(length, at);
    this.#hash.update(head);
    for (const part of parts) this.#hash.update(part);
    return this;
  }
}

export const runOf = (samples: Sample[]): Run =>
  samples.reduce((digest, sample) => digest.add(sample), new RunDigest()).finish();

/** Whether these are the very samples of that run, wherever they lie. */
export const isRunOf = (samples: Sample[], { count, digest }: Run): boolean =>
  samples.length === count && Buffer.compare(runOf(samples).digest, digest) === 0;
