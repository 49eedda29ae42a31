import { beforeAll, describe, expect, it } from 'vitest';
import { lossPlot } from '../../../sim/bench/video/loss-plot.js';
import { lossTables, withGenerated } from '../../../sim/bench/video/loss-report.js';
import {
  bytesOf,
  delaysMs,
  firstPictureAtMs,
  intactShare,
} from '../../../sim/bench/video/pictures.js';
import { shareText } from '../../../sim/scenario/quantities.js';
import { slope } from '../../../sim/statistics.js';
import { loadClip } from '../../../src/media/sources/clip.js';
import { lacks } from '../../support/needs.js';

const row = (intact, extra, delayMs) => ({
  ...{ loss: 0.2, burst: 1, target: { intact: 0.99, extra: 0.7, delayMs: 250 }, delayMs },
  ours: { intact, extra },
  fec: { intact: 0.12, extra: 0.54 },
  plain: { intact: 0, extra: 0 },
});

describe('the report of the video benchmark', () => {
  it('never rounds frames up to a target', () => {
    expect([1, 0.9999, 839 / 840, 0.29, 0].map(shareText)).toEqual([
      '100%',
      '99.9%',
      '99.8%',
      '29%',
      '0%',
    ]);
  });

  it('names each target that is missed', () => {
    expect(lossTables([row(0.99, 0.7, 250)])).toContain('| Yes |');
    expect(lossTables([row(0.989, 0.71, 251)])).toContain('No: frames, bytes, delay');
    expect(lossTables([row(1, 0.5, NaN)])).toContain('No: delay');
  });

  it('draws bars in proportion, each with its figure', () => {
    const plot = lossPlot([row(0.96, 0.27, 10)]);
    const bars = [...plot.matchAll(/<rect x=.*? width="(.*?)".*\n<text.*?>(.*%)</g)];
    const widths = Object.fromEntries(bars.map(([, width, label]) => [label, Number(width)]));
    expect(widths['96%'] / widths['12%']).toBeCloseTo(8);
    expect(widths['+54%'] / widths['+27%']).toBeCloseTo(2);
  });

  it('replaces only what is between its own markers', () => {
    const page = (text) =>
      `<!-- end -->\na\n<!-- generated: video -->\n\n${text}\n<!-- end -->\nb\n`;
    expect(withGenerated(page('old\n'), 'new\n')).toBe(page('new\n'));
    expect(() => withGenerated('<!-- end -->', 'new')).toThrow('the page lacks');
  });

  it('fits a slope', () => {
    expect(
      slope([
        [10, 81],
        [11, 79],
        [12, 82],
        [13, 85],
      ]),
    ).toBeCloseTo(1.5);
  });
});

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
    expect(delaysMs(timed, arrivals)).toEqual([17, 13]);
  });
});
