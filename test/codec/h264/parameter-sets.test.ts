import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ParameterSetRepeater } from '../../../src/codec/nal/parameter-sets.js';
import {
  H264_SYNTAX,
  AUD,
  IDR,
  mutationsOf,
  P,
  PPS,
  ppsOf,
  SEI,
  slice,
  SPS,
  spsOf,
} from './streams.js';

const idr = slice(IDR);
const key = (...nalUnits) => ({ nalUnits, timestamp: 0, keyframe: true });
const delta = (...nalUnits) => ({ nalUnits, timestamp: 0, keyframe: false });

test('puts out-of-band sets after the delimiter and before SEI, on keyframes only', () => {
  const repeater = new ParameterSetRepeater(H264_SYNTAX, [PPS, SPS]);
  expect(repeater.apply(key(AUD, SEI, idr))).toEqual(key(AUD, SPS, PPS, SEI, idr));
  expect(repeater.apply(delta(slice(P)))).toEqual(delta(slice(P)));
});

test('repeats sets that were sent once, with every id', () => {
  const repeater = new ParameterSetRepeater(H264_SYNTAX);
  repeater.apply(key(SPS, PPS, idr));
  repeater.apply(delta(ppsOf(1), slice(P)));
  expect(repeater.apply(key(idr))).toEqual(key(SPS, PPS, ppsOf(1), idr));
});

test('a new resolution replaces the old SPS', () => {
  const repeater = new ParameterSetRepeater(H264_SYNTAX, [SPS, PPS]);
  const larger = spsOf({ macroblocks: 20 });
  expect(repeater.apply(key(larger, idr))).toEqual(key(larger, PPS, idr));
  expect(repeater.apply(key(idr))).toEqual(key(larger, PPS, idr));
});

test('is idempotent and keeps the slice, even with mangled sets', () => {
  const header = fc.oneof(mutationsOf(SPS), mutationsOf(PPS), fc.constantFrom(AUD, SEI));
  fc.assert(
    fc.property(fc.array(header), (headers) => {
      const once = new ParameterSetRepeater(H264_SYNTAX, [SPS, PPS]).apply(key(...headers, idr));
      expect(new ParameterSetRepeater(H264_SYNTAX).apply(once)).toBe(once);
      expect(once.nalUnits.at(-1)).toBe(idr);
    }),
  );
});
