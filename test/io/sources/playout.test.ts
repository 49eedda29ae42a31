import { setImmediate } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { Playout } from '../../../src/io/sources/playout.js';
import { playedFrom } from './support.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';

const frame = (timestamp, keyframe) => ({ nalUnits: [Buffer.alloc(9)], timestamp, keyframe });

async function rest(playout, frames) {
  playout.endWith(Promise.resolve());
  const timestamps = [];
  for await (const { timestamp } of frames) timestamps.push(timestamp);
  return timestamps;
}

describe('live playout', () => {
  it('is bounded when no keyframe comes, and resumes only at one', async () => {
    const playout = Object.assign(new Playout(new VirtualClock()), { live: true });
    for (let index = 0; index < 5000; index++) playout.push(frame(index, index === 0));
    expect(await rest(playout, playedFrom(playout))).toEqual([]);
  });

  it('lets a slow reader skip to the newest keyframe, but not one that keeps up', async () => {
    for (const [lagMs, expected] of [
      [100, [1, 2, 3]],
      [3000, [2, 3]],
    ]) {
      const clock = new VirtualClock();
      const playout = Object.assign(new Playout(clock), { live: true });
      const frames = playedFrom(playout);
      playout.push(frame(0, true));
      await frames.next();
      playout.push(frame(1, false));
      clock.advance(lagMs);
      playout.push(frame(2, true));
      playout.push(frame(3, false));
      expect(await rest(playout, frames)).toEqual(expected);
    }
  });
});

describe('stored playout', () => {
  it.each([
    { stallMs: 350, atOnce: 3 },
    { stallMs: 5000, atOnce: 1 },
  ])('gives $atOnce at once after a stall of $stallMs ms', async ({ stallMs, atOnce }) => {
    const clock = new VirtualClock();
    const playout = new Playout(clock);
    for (let index = 0; index < 100; index++) playout.push(frame(9000 * index, index === 0));
    const frames = playedFrom(playout);
    await frames.next();
    clock.advance(stallMs);
    let given = 0;
    const reading = (async () => {
      while (!(await frames.next()).done) given++;
    })();
    await setImmediate();
    expect(given).toBe(atOnce);
    clock.advance(100);
    await setImmediate();
    expect(given).toBe(atOnce + 1);
    await playout.close();
    await reading;
  });
});

describe('a file that may run ahead', () => {
  function play(mayRunAhead) {
    const clock = new VirtualClock();
    const playout = Object.assign(new Playout(clock), { mayRunAhead });
    for (let index = 0; index < 600; index++) playout.push(frame(3000 * index, index === 0));
    for (let index = 0; index < 1000; index++) playout.pushAudio({ timestamp: 1800 * index });
    const given = [];
    let dueMs;
    const note = ({ timestamp }) =>
      given.push({ timestamp, dueMs: Math.max(dueMs ?? 0, clock.now()), atMs: clock.now() });
    playout.play({ onFrame: note, onAudio: note, onDue: (ms) => (dueMs = ms), onEnd: () => {} });
    clock.advance(21_000);
    return given;
  }

  it('gives all in order, each due at its own time, in a few wake-ups and at most 1 s early', () => {
    const given = play(true);
    expect(given).toHaveLength(1600);
    for (const { timestamp, dueMs, atMs } of given) {
      expect(Math.abs(dueMs - timestamp / 90)).toBeLessThanOrEqual(1);
      expect(dueMs - atMs).toBeLessThanOrEqual(1000);
    }
    expect(new Set(given.slice(400).map(({ atMs }) => atMs)).size).toBeLessThan(25);
  });

  it('gives nothing early otherwise', () => {
    expect(play(false).filter(({ timestamp, atMs }) => atMs < timestamp / 90 - 0.001)).toEqual([]);
  });
});
