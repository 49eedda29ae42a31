import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FlvReader } from '../../../../src/io/containers/flv.js';
import { damage, damaged, expectResultOrRefusal } from '../../../io/sources/damage.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { makeClip } from '../../../support/video.js';

const folder = scratchFolder();

describe.skipIf(lacks('ffmpeg'))('FLV', () => {
  it('gives the same frames however it is cut into chunks, and survives damage', () => {
    const flv = readFileSync(makeClip(join(folder, 'clip.flv'), ['-s', '32x32', '-frames:v', '6']));
    const whole = new FlvReader().push(flv);
    expect(whole).toHaveLength(6);
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 99 }), damage(flv.length), (size, changes) => {
        const reader = new FlvReader();
        const frames = [];
        for (let at = 0; at < flv.length; at += size) {
          frames.push(...reader.push(flv.subarray(at, at + size)));
        }
        expect(frames).toEqual(whole);
        expectResultOrRefusal(() => new FlvReader().push(damaged(flv, changes)));
      }),
    );
  });
});
