import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseSps } from '../../../src/codec/h264/sps.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { makeClip } from '../../support/video.js';
import { readNalUnits } from '../../codec/h264/streams.js';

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
