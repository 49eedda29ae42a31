import { beforeAll, describe, expect, it } from 'vitest';
import {
  bytesOf,
  deliveryOf,
  firstPictureAtMs,
  intactFrames,
  intactShare,
  longestFreeze,
} from '../../../../sim/bench/video/pictures.js';
import { loadClip } from '../../../../src/io/sources/clip.js';
import { lacks } from '../../../support/needs.js';

describe.skipIf(lacks('ffmpeg'))('judging video', () => {
  let clip, timed, secondKeyframe;
  beforeAll(async () => {
    clip = await loadClip('sample');
    timed = clip.frames.map(({ frame }, index) => ({ frame, atMs: index }));
    secondKeyframe = timed.findIndex(({ frame }, index) => index > 0 && frame.keyframe);
  });

  it('counts the whole clip once, and nothing as nothing', async () => {
    expect(await intactShare(clip, bytesOf([...timed, ...timed]))).toBe(1);
    expect(await intactShare(clip, Buffer.alloc(0))).toBe(0);
  });

  it('does not count frames that arrive but depend on a lost one', async () => {
    const share = await intactShare(clip, bytesOf(timed.toSpliced(5, 1)));
    expect(share * timed.length).toBeCloseTo(timed.length - (secondKeyframe - 5));
  });

  it('takes the first picture to be the first that decodes', async () => {
    expect(await firstPictureAtMs(clip, timed.slice(5))).toBe(secondKeyframe);
    expect(await firstPictureAtMs(clip, timed.slice(5, secondKeyframe))).toBe(Infinity);
  });

  it('times each frame against its own sending', () => {
    const arrivals = [3, 7].map((index) => ({ ...timed[index], atMs: 20 }));
    const { delaysMs } = deliveryOf(timed, arrivals);
    expect([delaysMs[3], delaysMs[4], delaysMs[7]]).toEqual([17, Infinity, 13]);
  });

  it('freezes for late frames, but not for those that depend on them', async () => {
    const late = [2, 5, 6, 7];
    const arrivals = timed.map((one, index) => ({
      ...one,
      atMs: index + (late.includes(index) ? 101 : 100),
    }));
    const intact = await intactFrames(clip, deliveryOf(timed, arrivals), 100);
    expect(intact.flatMap((shown, index) => (shown ? [] : index))).toEqual(late);
    expect(longestFreeze(intact)).toBe(3);
  });
});
