import { describe, expect, it } from 'vitest';
import { withGenerated } from '../../../sim/bench/generated.js';
import { lossPlot } from '../../../sim/bench/video/loss-plot.js';
import { lossTables } from '../../../sim/bench/video/loss-report.js';
import { shareText } from '../../../sim/scenario/quantities.js';
import { slope } from '../../../sim/statistics.js';

const row = (intact, extra, delayMs) => ({
  ...{ loss: 0.2, burst: 1, target: { intact: 0.99, extra: 0.7, delayMs: 250 } },
  figures: [
    { name: 'ours', intact, extra, delayMs },
    { name: 'fec', intact: 0.12, extra: 0.54 },
    { name: 'plain', intact: 0, extra: 0 },
  ],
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
    expect(withGenerated(page('old\n'), 'video', 'new\n')).toBe(page('new\n'));
    expect(() => withGenerated('<!-- end -->', 'video', 'new')).toThrow('the page lacks');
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
