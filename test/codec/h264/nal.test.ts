import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isKeyframe } from '../../../src/codec/nal/sei.js';
import { H264_SYNTAX, hex, IDR, P, PPS, RECOVERY_POINT, SEI, slice, SPS } from './streams.js';

const longSei = Buffer.concat([hex('06 05 ff 2d'), Buffer.alloc(300, 6), hex('06 01 c4 80')]);

test.each([
  ['an IDR picture', [SPS, PPS, slice(IDR)], true],
  ['a recovery point', [RECOVERY_POINT, slice(P)], true],
  ['a recovery point after a long message', [longSei, slice(P)], true],
  ['a recovery point after escaped zeros', [hex('06 05 03 00000301 06 01 c4 80'), slice(P)], true],
  ['a recovery point with no picture', [RECOVERY_POINT], false],
  ['a P picture with parameter sets', [SPS, PPS, SEI, slice(P)], false],
  ['an SEI that only contains a 6', [hex('06 05 03 060106 80'), slice(P)], false],
  ['an SEI cut short', [hex('06 05 ff'), slice(P)], false],
])('isKeyframe of %s', (_, nalUnits, expected) => {
  expect(isKeyframe(H264_SYNTAX, nalUnits)).toBe(expected);
});

test('nothing inside a P slice makes it a keyframe', () => {
  fc.assert(
    fc.property(fc.uint8Array(), (body) => !isKeyframe(H264_SYNTAX, [Uint8Array.of(P, ...body)])),
  );
});

test('any SEI gets an answer', () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 40 }), (body) => {
      expect(isKeyframe(H264_SYNTAX, [Uint8Array.of(6, ...body), slice(P)])).toBeTypeOf('boolean');
    }),
  );
});
