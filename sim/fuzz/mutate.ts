import { type Random, randomBits, randomBytes } from '../../src/runtime/random.js';

/** Bytes at which lengths, counts, varints and text tend to go wrong. */
const EDGES = [0, 1, 0x0a, 0x20, 0x2f, 0x3d, 0x7f, 0x80, 0xc0, 0xfe, 0xff];
const MAX_CHANGES = 4;
const HEADER_BYTES = 24;

/** A copy of `input` with a few changes. Some take bytes from another of the `samples`. */
export function mutated(input: Uint8Array, samples: Uint8Array[], random: Random): Buffer {
  const below = (limit: number): number => Math.floor(random() * limit);
  let bytes = Buffer.from(input);
  for (let changes = 1 + below(MAX_CHANGES); changes > 0; changes--) {
    // Most of a media packet is payload, so its headers would get too few of the changes.
    const at = below(random() < 0.3 ? Math.min(HEADER_BYTES, bytes.length) : bytes.length);
    const count = 1 + below(random() < 0.9 ? 8 : 300);
    const spliced = (removed: number, ...added: Uint8Array[]): Buffer<ArrayBuffer> =>
      Buffer.concat([bytes.subarray(0, at), ...added, bytes.subarray(at + removed)]);
    const other = samples[below(samples.length)]!;
    const from = below(other.length);
    const ways = [
      () => spliced(1, Uint8Array.of((bytes[at] ?? 0) ^ (1 << below(8)))),
      () => spliced(1, Uint8Array.of((bytes[at] ?? 0) + (random() < 0.5 ? 1 : -1))),
      () => spliced(1, Uint8Array.of(randomBits(random, 8))),
      () => spliced(1, Uint8Array.of(EDGES[below(EDGES.length)]!)),
      () => spliced(count, Buffer.alloc(count, EDGES[below(EDGES.length)])),
      () => spliced(0, randomBytes(random, count)),
      () => spliced(count),
      () => spliced(bytes.length),
      () => spliced(0, ...Array<Buffer>(1 + below(16)).fill(bytes.subarray(at, at + count))),
      () => spliced(count, other.subarray(from, from + count)),
    ];
    bytes = ways[below(ways.length)]!();
  }
  return bytes;
}
