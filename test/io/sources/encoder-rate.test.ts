import { expect, it } from 'vitest';
import { EncoderRate } from '../../../src/io/sources/encoder-rate.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';

function setUp() {
  const clock = new VirtualClock();
  return { clock, rate: new EncoderRate(clock) };
}

it('falls at once, and again only when the first fall has had time to show', () => {
  const { clock, rate } = setUp();
  rate.limit(1200);
  expect(rate.kbps).toBe(1000);
  rate.limit(1);
  expect(rate.kbps).toBe(1000);
  clock.advance(2000);
  expect(rate.kbps).toBe(60);
});

it('rises after a calm, to no more than the link has', () => {
  const { clock, rate } = setUp();
  rate.limit(300);
  rate.limit(1200);
  const rates = [1999, 1, 60_000].map((ms) => (clock.advance(ms), rate.kbps));
  expect(rates).toEqual([250, 1000, 1000]);
  rate.limit(Infinity);
  clock.advance(2000);
  expect(rate.kbps).toBe(2000);
});

it('tries ever more rarely on a link that has room only while we hold back', () => {
  const { clock, rate } = setUp();
  const rises = [];
  for (let second = 0; second < 200; second++) {
    rate.limit(rate.kbps > 600 ? 600 : Infinity);
    const before = rate.kbps;
    clock.advance(1000);
    if (rate.kbps > before) rises.push(second);
  }
  expect(rises).toEqual([2, 7, 16, 33, 66, 131, 196]);
});
