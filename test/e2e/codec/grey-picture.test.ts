import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { toAnnexB } from '../../../src/codec/annex-b.js';
import { greyPictureBefore } from '../../../src/codec/h264/grey-picture.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { makeClip } from '../../support/video.js';
import { readFrames } from '../../codec/h264/streams.js';

describe.skipIf(lacks('ffmpeg'))('the picture that leads intra refresh in', () => {
  const folder = scratchFolder();

  test.each([
    ['baseline', '0'],
    ['high', '2'],
  ])('is whole and grey in profile %s', (profile, bFrames) => {
    const options = ['-intra-refresh', '1', '-profile:v', profile, '-bf', bFrames];
    const [idr, recovery] = readFrames(makeClip(join(folder, 'a.h264'), options)).filter(
      ({ keyframe }) => keyframe,
    );
    expect(greyPictureBefore(idr.nalUnits)).toBeUndefined();
    const input = toAnnexB(greyPictureBefore(recovery.nalUnits));
    const decode = '-v error -err_detect explode -xerror -f h264 -i - -f rawvideo -'.split(' ');
    expect(
      execFileSync('ffmpeg', decode, { input }).equals(Buffer.alloc(160 * 120 * 1.5, 128)),
    ).toBe(true);
  });
});
