import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PACKET_TICKS, SILENCE } from '../../src/codec/opus.js';
import { isSilence, provenSound } from '../../src/daemon/recordings/runs.js';
import { GaplessAudio } from '../../src/io/outputs/gapless-audio.js';
import { runOf } from '../../src/transport/run-digest.js';
import { ProofReader, ProofWriter, readProofs, writeProofs } from '../../src/wire/proof-file.js';
import { soundAt } from './proofs.js';

const bytes = (length) =>
  fc.uint8Array({ minLength: length, maxLength: length }).map((one) => Buffer.from(one));
const [ticks, word] = [fc.nat(2 ** 46), fc.nat(2 ** 32 - 1)];
const record = (fields) => fc.record(fields, { noNullPrototype: true });
const certificate = fc.constantFrom(Buffer.from('one'), Buffer.alloc(300, 2));
const run = record({ ticks, count: fc.integer({ min: 1, max: 0xffff }), digest: bytes(16) });
const signed = fc.oneof(
  record({
    kind: fc.constantFrom('video', 'audio', 'voice'),
    certificate,
    proof: record({
      number: word,
      runs: fc.array(run, { minLength: 1, maxLength: 2 }),
      signature: bytes(64),
    }),
  }),
  record({
    kind: fc.constant('tally'),
    certificate,
    tally: record({
      from: ticks,
      to: ticks,
      frames: word,
      packets: word,
      isEnd: fc.boolean(),
      signature: bytes(64),
    }),
  }),
);
const some = fc.array(signed, { maxLength: 6 });

test('a file is read as it was written, in chunks of any size', () => {
  fc.assert(
    fc.property(some, fc.integer({ min: 1, max: 200 }), (all, size) => {
      const [file, reader, read] = [writeProofs(all), new ProofReader(), []];
      for (let at = 0; at < file.length; at += size)
        read.push(...reader.read(file.subarray(at, at + size)));
      expect([read, reader.isWhole]).toEqual([all, true]);
    }),
  );
});

test('one that is cut anywhere keeps its whole records, and can be written on', () => {
  fc.assert(
    fc.property(some, some, fc.nat(1500), (first, more, length) => {
      const [file, reader] = [writeProofs(first).subarray(0, length), new ProofReader()];
      const kept = reader.read(file);
      expect(kept).toEqual(
        first.filter((_, at) => writeProofs(first.slice(0, at + 1)).length <= length),
      );
      const mended = Buffer.concat([
        file.subarray(0, reader.wholeBytes),
        new ProofWriter(reader).write(more),
      ]);
      expect(readProofs(mended)).toEqual([...kept, ...more]);
    }),
  );
});

test('nothing else is taken for a file of proofs', () => {
  fc.assert(
    fc.property(some, fc.uint8Array({ minLength: 1, maxLength: 3 }), (all, tail) => {
      expect(readProofs(Buffer.concat([writeProofs(all), tail]))).toBeUndefined();
    }),
  );
  expect(readProofs(Buffer.from('mcv-proofs 2\n'))).toBeUndefined();
});

test('a run of sound is found in a file wherever it began, with its silence, unless it was altered', () => {
  const quiet = fc.array(fc.boolean(), { minLength: 1, maxLength: 20 });
  fc.assert(
    fc.property(quiet, fc.nat(9000), fc.nat(), (isQuiet, start, victim) => {
      const sent = [false, ...isQuiet, false].map((silent, at) => ({
        payload: silent ? SILENCE : soundAt(at),
        timestamp: start + at * PACKET_TICKS,
      }));
      const file = new GaplessAudio();
      for (const packet of sent) file.push(packet);
      const stored = [...file.take(Infinity, 0)].filter((packet) => !isSilence(packet));
      const signedRun = sent.slice(1, -1);
      const proof = { proof: { runs: [runOf(signedRun)] } };
      const [{ samples, packets }] = provenSound(stored, proof);
      expect(samples).toEqual(signedRun);
      if (packets.length === 0) return;
      packets[victim % packets.length].payload = soundAt(99);
      expect(provenSound(stored, proof)).toBeUndefined();
    }),
  );
});
