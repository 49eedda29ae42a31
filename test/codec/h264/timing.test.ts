import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PictureTimer } from '../../../src/codec/nal/timing.js';
import { H264_SYNTAX, B, bits, IDR, mutationsOf, nalOf, P, PPS } from './streams.js';
import { se, SPS, spsOf, timeAll, ue } from './streams.js';

const coded = (header, frameNumber, order = '', field = '') =>
  nalOf(header, ue(0), ue(0), ue(0), bits(4, frameNumber), field, header === IDR ? '1' : '', order);
const counted = (header, count) => [coded(header, 0, bits(4, count % 16))];
const opening = [SPS, PPS, ...counted(IDR, 0)];
const places = (pictures) => timeAll(pictures).map(({ frame }) => frame.timestamp / 3000);
const inOrder = (length) => [
  opening,
  ...Array.from({ length: length - 1 }, (_, index) => counted(P, 2 * index + 2)),
];

test.each([1, 2])('orders B-frames whose count goes in steps of %i', (step) => {
  const expected = [0, 3, 1, 2, 6, 4, 5, 9, 7, 8, 12, 10, 11, 15, 13, 14, 18, 16, 17];
  const rest = expected.slice(1).map((place) => counted(place % 3 ? B : P, place * step));
  expect(places([opening, ...rest])).toEqual(expected);
});

test('orders by a cycle of expected counts (type 1)', () => {
  const sps = spsOf({ order: ue(1) + '1' + se(-2) + se(0) + ue(1) + se(4) });
  const rest = [coded(P, 1), coded(B, 2), coded(P, 2), coded(B, 3)].map((nal) => [nal]);
  expect(places([[sps, PPS, coded(IDR, 0)], ...rest])).toEqual([0, 2, 1, 4, 3]);
});

test('joins two fields into one frame', () => {
  const timed = timeAll([
    [spsOf({ fields: true }), PPS, coded(IDR, 0, bits(4, 0), '10')],
    [coded(P, 0, bits(4, 1), '11')],
    [coded(P, 1, bits(4, 2), '10')],
    [coded(P, 1, bits(4, 3), '11')],
  ]);
  expect(timed.map(({ frame }) => frame.nalUnits.length)).toEqual([4, 2]);
  expect(timed.map(({ frame }) => frame.timestamp)).toEqual([0, 3000]);
});

test('stops looking ahead once a stream that states nothing has shown itself in order', () => {
  const timer = new PictureTimer(H264_SYNTAX);
  const released = [...inOrder(20), ...inOrder(5)].map((picture) => timer.push(picture).length);
  expect(released.slice(12)).toEqual(Array(13).fill(1));
});

test('still orders B-frames that begin late', () => {
  const pictures = [...inOrder(20), counted(P, 42), counted(B, 40)];
  expect(places(pictures).slice(-3)).toEqual([19, 21, 20]);
});

test('does not wait for ever on a picture that is never due', () => {
  const timer = new PictureTimer(H264_SYNTAX);
  const sps = spsOf({ order: ue(0) + ue(12) });
  timer.push([sps, PPS, coded(IDR, 0, bits(16, 0))]);
  timer.push([coded(P, 1, bits(16, 9000))]);
  const timed = Array.from({ length: 100 }, (_, i) => timer.push([coded(B, 2, bits(16, i + 1))]));
  expect(timed.flat().length).toBeGreaterThan(102 - 32);
});

test('mangled pictures all come out, in order, with times of their own', () => {
  const nal = fc.oneof(...[...opening, ...counted(P, 6), ...counted(B, 2)].map(mutationsOf));
  fc.assert(
    fc.property(fc.array(fc.array(nal, { maxLength: 3 }), { maxLength: 30 }), (rest) => {
      const frames = timeAll([opening, ...rest]).map(({ frame }) => frame);
      expect(frames.flatMap((frame) => frame.nalUnits)).toEqual([opening, ...rest].flat());
      expect(new Set(frames.map((frame) => frame.timestamp)).size).toBe(frames.length);
    }),
  );
});
