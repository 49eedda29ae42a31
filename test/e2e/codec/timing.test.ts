import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { PictureTimer } from '../../../src/codec/nal/timing.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { makeClip } from '../../support/video.js';
import { H264_SYNTAX, picturesOf } from '../../codec/h264/streams.js';
import { readNalUnits, timeAll } from '../../codec/h264/streams.js';

describe.skipIf(lacks('ffmpeg', 'ffprobe'))('from x264', () => {
  const folder = scratchFolder();
  const clip = (name, args) =>
    makeClip(join(folder, name), `-frames:v 80 -r 25 -g 50 ${args}`.split(' '));

  test.each([
    '-bf 0',
    '-bf 3 -x264-params b-adapt=0:slices=3',
    '-bf 16 -x264-params b-adapt=0',
    '-bf 3 -x264-params b-adapt=0:open-gop=1',
    '-bf 2 -flags +ildct',
  ])('%s gets the times that the encoder gave it', (args) => {
    const probe = '-v error -show_entries packet=pts_time -of csv=p=0'.split(' ');
    const seconds = execFileSync('ffprobe', [...probe, clip('clip.mp4', args)], {
      encoding: 'utf8',
    });
    const timed = timeAll(picturesOf(readNalUnits(clip('clip.h264', args))));
    expect(timed.map(({ frame }) => frame.timestamp)).toEqual(
      seconds.match(/[\d.]+/g).map((time) => Math.round(time * 90_000)),
    );
    expect(timed.map(({ decodeTicks }) => decodeTicks)).toEqual(timed.map((_, i) => i * 3600));
  });

  test.each(['-bf 0', '-flags +ildct'])('%s needs no look-ahead', (args) => {
    const timer = new PictureTimer(H264_SYNTAX);
    const pictures = picturesOf(readNalUnits(clip('clip.h264', args)));
    expect(pictures.map((picture) => timer.push(picture).length)).toEqual(Array(80).fill(1));
  });
});
