import fc from 'fast-check';
import { expect, test } from 'vitest';
import { proofs, signedAudio, signedVideo } from '../../sim/fuzz/proof-targets.js';
import { fuzzTarget } from '../../sim/fuzz/run.js';
import { durationTicks } from '../../src/codec/opus.js';
import { OPUS_PADDING } from '../../src/codec/opus-padding.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { readProof, writeProof } from '../../src/wire/proof.js';
import { buildRtp, paddingOf, parseRtp, withPadding } from '../../src/wire/rtp.js';

const bytes = (minLength, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));
const run = fc.record({
  ticks: fc.integer({ min: -(2 ** 47), max: 2 ** 47 - 1 }),
  count: fc.integer({ min: 1, max: 0xffff }),
  digest: bytes(16),
});
const proof = fc.record({
  number: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
  runs: fc.array(run, { minLength: 1, maxLength: 2 }),
  signature: bytes(64),
});

test('a proof reads back as it was written', () => {
  fc.assert(fc.property(proof, (one) => void expect(readProof(writeProof(one))).toEqual(one)));
});

test('any octets are refused as a proof, or are just what that proof would be written as', () => {
  fc.assert(
    fc.property(fc.oneof(bytes(0, 150), bytes(92), bytes(116)), (input) => {
      const read = readProof(input);
      if (read) expect(writeProof(read)).toEqual(input);
      expect(read === undefined || [92, 116].includes(input.length)).toBe(true);
    }),
  );
});

test('RTP padding leaves the payload as it was', () => {
  fc.assert(
    fc.property(bytes(0, 300), bytes(0, 254), (payload, padding) => {
      const plain = buildRtp(96, { ssrc: 1, sequence: 2, timestamp: 3, marker: true, payload });
      const padded = withPadding(plain, padding);
      expect([parseRtp(padded), paddingOf(padded)]).toEqual([parseRtp(plain), padding]);
      expect(paddingOf(plain)).toBeUndefined();
    }),
  );
});

test('Opus padding keeps the length in time, and comes off without a trace', () => {
  let fitted = 0;
  fc.assert(
    fc.property(bytes(0, 400), bytes(92), (payload, ours) => {
      const padded = OPUS_PADDING.add(payload, ours);
      if (!padded) return;
      fitted++;
      const taken = OPUS_PADDING.take(padded);
      expect([Buffer.from(taken.payload), taken.bytes]).toEqual([payload, ours]);
      expect(padded.length).toBeLessThanOrEqual(400);
      if (payload.length > 0) expect(durationTicks(padded)).toBe(durationTicks(payload));
    }),
    { numRuns: 1000 },
  );
  expect(fitted).toBeGreaterThan(500);
});

test('no mutation of a proof or of a signed track makes its reader throw', async () => {
  const frames = (await loadClip('sample')).frames.map(({ frame }) => frame);
  for (const target of [proofs(), signedVideo({ frames }), signedAudio()])
    expect(fuzzTarget(target, 2000, 1).taken).toBeGreaterThan(100);
});
