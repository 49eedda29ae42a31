import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseSps } from '../../../src/media/h264/sps.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { makeClip } from '../../support/video.js';
import { bits, mutationsOf, nalOf, PPS, readNalUnits, se, SPS, ue } from './streams.js';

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

describe.skipIf(lacks('ffmpeg'))('from x264', () => {
  const folder = scratchFolder();
  test.each([
    ['-profile:v baseline', { width: 160, height: 120, frameRate: 30, maxReorderFrames: 0 }],
    ['-s 1920x1080 -bf 3', { width: 1920, height: 1080, maxReorderFrames: 2 }],
    ['-s 161x99 -pix_fmt yuv444p', { width: 161, height: 99 }],
    ['-s 162x98 -pix_fmt yuv422p', { width: 162, height: 98 }],
    ['-flags +ildct -r 30000/1001', { height: 120, frameRate: 30000 / 1001 }],
    [
      '-vf setsar=7/5 -color_primaries bt709 -b:v 1M -maxrate 1M -bufsize 1M -nal-hrd vbr -bf 1',
      { frameRate: 30, maxReorderFrames: 1 },
    ],
  ])('%s', (args, expected) => {
    const clip = makeClip(join(folder, 'clip.h264'), ['-frames:v', '1', ...args.split(' ')]);
    expect(parseSps(readNalUnits(clip)[0])).toMatchObject(expected);
  });
});
