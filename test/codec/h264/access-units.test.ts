import fc from 'fast-check';
import { expect, test } from 'vitest';
import { McvError } from '../../../src/runtime/errors.js';
import { AUD, hex, IDR, P, picturesOf, PPS, SEI, slice, SPS } from './streams.js';

const more = slice(P, 20, { first: false });

test('finds the pictures whatever stands before, between and after their slices', () => {
  const picture = fc
    .tuple(
      fc.subarray([AUD, SPS, PPS, SEI]),
      fc.constantFrom(slice(IDR), slice(P)),
      fc.array(fc.constantFrom([more], [PPS, more], [hex('0e80'), more]), { maxLength: 3 }),
      fc.subarray([hex('0cff80'), hex('0a')]),
    )
    .map((parts) => parts.flat(2));
  fc.assert(
    fc.property(fc.array(picture), (pictures) => {
      expect(picturesOf(pictures.flat())).toEqual(pictures);
    }),
  );
});

test('headers at the end are no picture', () => {
  expect(picturesOf([slice(P), SPS, PPS])).toEqual([[slice(P)]]);
});

test('refuses a picture of too many bytes or NAL units', () => {
  const large = slice(P, 2 ** 20, { first: false });
  expect(() => picturesOf(Array(5).fill(large))).toThrow(McvError);
  expect(() => picturesOf(Array(10_000).fill(SEI))).toThrow(McvError);
});
