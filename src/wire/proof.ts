/** A sender's signed word for some of its frames. docs/reference/authorship.md gives the layout. */
import { asBuffer } from '../runtime/bytes.js';

export const DIGEST_BYTES = 16;
export const MAX_RUNS = 2;
export const MAX_RUN_SAMPLES = 0xffff;
export const SIGNATURE_BYTES = 64;
const NUMBER_BYTES = 4;
const RUN_BYTES = 6 + 2 + DIGEST_BYTES;

/** Frames, or packets of sound, that follow one another. */
export interface Run {
  /** The time of the first, on its stream's timeline. */
  ticks: number;
  count: number;
  digest: Uint8Array;
}

export interface Proof {
  /** Rises by one with each proof of a track. */
  number: number;
  /** Oldest first. A talk's proof repeats the run of the one before, which may have been lost. */
  runs: Run[];
  signature: Uint8Array;
}

export const proofBytes = (runs: number): number =>
  NUMBER_BYTES + runs * RUN_BYTES + SIGNATURE_BYTES;

export function writeProof({ number, runs, signature }: Proof): Buffer {
  const bytes = Buffer.alloc(proofBytes(runs.length) - SIGNATURE_BYTES + signature.length);
  let at = bytes.writeUInt32BE(number);
  for (const { ticks, count, digest } of runs) {
    at = bytes.writeUInt16BE(count, bytes.writeIntBE(ticks, at, 6));
    bytes.set(digest, at);
    at += DIGEST_BYTES;
  }
  bytes.set(signature, at);
  return bytes;
}

/** Undefined for anything that `writeProof` could not have written. */
export function readProof(given: Uint8Array): Proof | undefined {
  const bytes = asBuffer(given);
  const length = (bytes.length - proofBytes(0)) / RUN_BYTES;
  if (!Number.isInteger(length) || length < 1 || length > MAX_RUNS) return undefined;
  const runs = Array.from({ length }, (_, place): Run => {
    const at = NUMBER_BYTES + place * RUN_BYTES;
    const digest = bytes.subarray(at + 8, at + RUN_BYTES);
    return { ticks: bytes.readIntBE(at, 6), count: bytes.readUInt16BE(at + 6), digest };
  });
  if (runs.some(({ count }) => count === 0)) return undefined;
  return { number: bytes.readUInt32BE(), runs, signature: bytes.subarray(-SIGNATURE_BYTES) };
}
