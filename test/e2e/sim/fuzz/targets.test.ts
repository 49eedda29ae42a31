import fc from 'fast-check';
import { expect, test } from 'vitest';
import { corpus } from '../../../../sim/fuzz/corpus.js';
import { MAX_GROWTH_BYTES, fuzzTarget } from '../../../../sim/fuzz/run.js';
import { TARGETS } from '../../../../sim/fuzz/targets.js';

const valid = await corpus();
const { seed } = fc.readConfigureGlobal();

test.each(Object.keys(TARGETS))('%s takes its samples, and outlasts their mutations', (name) => {
  const target = TARGETS[name](valid);
  expect(new Set(target.samples.map((sample) => target.parse(sample)))).toEqual(new Set([true]));
  const { taken, growthBytes } = fuzzTarget(TARGETS[name](valid), 3000, seed);
  expect(taken).toBeLessThan(3000);
  expect(growthBytes).toBeLessThan(MAX_GROWTH_BYTES);
});

test('a parser that throws or grows is found out', () => {
  const samples = [Buffer.alloc(4)];
  expect(() => fuzzTarget({ samples, parse: (input) => input.readUInt32BE() }, 100, 1)).toThrow(
    /^mutation \d+/,
  );
  const kept = [];
  const { growthBytes } = fuzzTarget(
    { samples, parse: () => kept.push(Buffer.alloc(2000)) },
    3000,
    1,
  );
  expect(growthBytes).toBeGreaterThan(MAX_GROWTH_BYTES);
});
