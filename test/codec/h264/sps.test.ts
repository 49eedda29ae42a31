import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseSps } from '../../../src/codec/h264/sps.js';
import { bits, mutationsOf, nalOf, PPS, se, SPS, ue } from './streams.js';

/** High profile, 160x160, with one explicit scaling list and one that asks for the default. */
const withTiming = (unitsInTick, timeScale) =>
  nalOf(
    0x67,
    bits(24, 0x64001e) + ue(0) + ue(1) + ue(0) + ue(0) + '01',
    '1' + se(1).repeat(16) + '00000' + '1' + se(-8) + '0',
    ue(0) + ue(2) + ue(1) + '0' + ue(9) + ue(9) + '110',
    '1' + '0000' + '1' + bits(32, unitsInTick) + bits(32, timeScale) + '1' + '0000',
  );

test('reads past scaling lists', () => {
  expect(parseSps(withTiming(1, 50))).toMatchObject({ width: 160, height: 160, frameRate: 25 });
});

test('leaves out what the stream does not state, or states absurdly', () => {
  for (const nal of [SPS, withTiming(0, 0), withTiming(1, 180_000)]) {
    expect(parseSps(nal)).not.toHaveProperty('frameRate');
    expect(parseSps(nal)).not.toHaveProperty('maxReorderFrames');
  }
});

test('keeps the size when the usability information is cut short', () => {
  expect(parseSps(withTiming(1, 50).subarray(0, -6))).toMatchObject({ width: 160 });
});

test('refuses other NAL units and a cut header', () => {
  expect(parseSps(PPS)).toBeUndefined();
  expect(parseSps(SPS.subarray(0, 5))).toBeUndefined();
});

test('a mutated SPS gives a real size or nothing', () => {
  fc.assert(
    fc.property(mutationsOf(withTiming(1, 50)), (nal) => {
      const sps = parseSps(nal);
      return sps === undefined || (sps.width > 0 && sps.height > 0);
    }),
    { numRuns: 3000 },
  );
});
