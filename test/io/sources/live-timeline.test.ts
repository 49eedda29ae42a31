import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LiveTimeline } from '../../../src/io/sources/live-timeline.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';

const STEP = 3600;
const range = (count) => [...Array(count).keys()];

/** Frames arrive 40 ms apart unless `atMs` says otherwise. Gives their times in milliseconds. */
function placed(count, timestampOf, atMs = (index) => 40 * index) {
  const clock = new VirtualClock();
  const timeline = new LiveTimeline(clock);
  return range(count).map((index) => {
    clock.advance(Math.max(0, atMs(index) - clock.now()));
    const frame = { nalUnits: [], keyframe: index % 24 === 0, timestamp: timestampOf(index) };
    return timeline.place(frame).timestamp / 90;
  });
}

test('jumps of over a second, either way and however many, leave the frames evenly timed', () => {
  const size = fc.integer({ min: 100_000, max: 2 ** 31 });
  const jump = fc.tuple(fc.integer({ min: 1, max: 99 }), size, fc.constantFrom(-1, 1));
  fc.assert(
    fc.property(fc.uniqueArray(jump, { selector: ([at]) => at }), (jumps) => {
      const jumped = (index) =>
        jumps.reduce((sum, [at, by, sign]) => sum + (index >= at ? sign * by : 0), 0);
      expect(placed(100, (index) => STEP * index + jumped(index))).toEqual(
        range(100).map((index) => 40 * index),
      );
    }),
  );
});

test.each([
  ['never move', () => 7],
  ['creep, as ffmpeg makes those that would go back', (index) => 90 * index],
  ['stop for a while', (index) => STEP * (Math.min(index, 30) + Math.max(0, index - 60))],
])('timestamps that %s are replaced by when the frames arrive', (_, timestampOf) => {
  fc.assert(
    fc.property(fc.array(fc.nat(30), { minLength: 100, maxLength: 100 }), (delays) => {
      const times = placed(100, timestampOf, (index) => 40 * index + delays[index]);
      for (const [index, time] of times.entries())
        expect(Math.abs(time - 40 * index)).toBeLessThan(150);
      expect(new Set(times).size).toBeGreaterThanOrEqual(99);
    }),
  );
});

test.each([
  ['reordered frames', (index) => STEP * (index + [0, 2, -1, -1][index % 4])],
  ['two fields to a timestamp', (index) => 2 * STEP * (index >> 1)],
  [
    'a burst after a hold-up',
    (index) => STEP * index,
    (index) => Math.max(index && 3000, 40 * index),
  ],
  ['a frame every 3 s', (index) => 270_000 * index, (index) => 3000 * index],
  [
    'a real outage',
    (index) => STEP * index + (index < 50 ? 0 : 900_000),
    (index) => 40 * index + (index < 50 ? 0 : 10_000),
  ],
  [
    'frames that were lost in a hold-up',
    (index) => STEP * index + (index < 50 ? 0 : 450_000),
    (index) => 40 * index + (index < 45 ? 0 : 5000),
  ],
])('a sound clock is kept, with %s', (_, timestampOf, atMs) => {
  expect(placed(100, timestampOf, atMs)).toEqual(
    range(100).map((index) => timestampOf(index) / 90),
  );
});

test.each([-5000, 0, 5000])('audio whose clock slips by %i ms comes back into step', (slipMs) => {
  const clock = new VirtualClock();
  const timeline = new LiveTimeline(clock);
  const offsets = range(1000).map((index) => {
    const frame = timeline.place({ nalUnits: [], keyframe: true, timestamp: 1e6 + 1800 * index });
    const timestamp = 1e6 + 1800 * index + (index < 100 ? 0 : 90 * slipMs);
    const packet = timeline.placeAudio({ timestamp });
    clock.advance(20);
    return packet && packet.timestamp - frame.timestamp;
  });
  expect(new Set([...offsets.slice(0, 100), ...offsets.slice(600)])).toEqual(new Set([0]));
});
