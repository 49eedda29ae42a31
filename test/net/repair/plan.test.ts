import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RequestPace } from '../../../src/net/repair/feedback-pace.js';
import { planFor, spareFor } from '../../../src/net/repair/repair-plan.js';

const path = (loss, leastRoundTripMs = 2) => ({ loss, prudentLoss: loss, leastRoundTripMs });
const means = (room, budget = 2) => ({
  budget,
  room,
  spare: room,
  tried: room,
  packets: 8,
  timeMs: 415,
});

test('those who lose least are helped first, as far as the room goes', () => {
  const paths = [0.5, 0, 0.1].map((loss) => path(loss));
  expect([0, 0.4, 2].map((room) => planFor(paths, means(room)).helped.loss)).toEqual([0, 0.1, 0.5]);
});

test("a user's budget binds however much room there is", () => {
  expect(planFor([path(0), path(0.4)], means(9, 0.3)).helped.loss).toBe(0);
  expect(planFor([path(0.2, 400)], means(9, 0.3)).neededShare).toBe(0.3);
});

test('a long round trip gets more parity, but only out of spare room', () => {
  const shareFor = (roundTripMs, room) =>
    planFor([path(0.1, roundTripMs)], means(room)).neededShare;
  expect(shareFor(400, 2)).toBeGreaterThan(2 * shareFor(2, 2));
  expect(shareFor(400, 0)).toBe(shareFor(2, 0));
});

test('the spare packets for a risk are the fewest that keep it', () => {
  // One packet is lost n + 1 times in a row with a chance of 2^-(n + 1).
  expect(spareFor(1, 0.5, 0.001)).toBe(9);
  expect(spareFor(20, 0, 0.001)).toBe(0);
});

test('however a receiver asks, it sends fewer than 35 requests in any second', () => {
  const steps = fc.array(fc.tuple(fc.nat(60), fc.integer({ min: 1, max: 8 })), { minLength: 200 });
  fc.assert(
    fc.property(steps, (steps) => {
      const pace = new RequestPace();
      const times = [];
      let now = 0;
      for (const [waitMs, copies] of steps)
        if (pace.waitMs((now += waitMs)) < 1)
          times.push(...Array(pace.take(copies, now)).fill(now));
      expect(times.filter((time, place) => time - times[place - 34] < 1000)).toEqual([]);
      expect(times.length).toBeGreaterThan(20);
    }),
  );
});

test('a receiver whose requests bring nothing slows down', () => {
  const pace = new RequestPace();
  for (let failures = 0; failures < 10; failures++) pace.noteOutcome(false);
  pace.advise(0, 0);
  while (pace.waitMs(1000) < 1) pace.take(1, 1000);
  expect(pace.waitMs(1000)).toBe(400);
});

test('only a good link whose large gaps are mended at once has copies in reserve for a burst', () => {
  const copiesAfter = (loss, packets, tries) => {
    const pace = new RequestPace();
    pace.noteOutcome(true, packets, tries);
    return [0, 50, 100, 150].reduce((sum, now) => sum + pace.take(8, now, loss), 0);
  };
  expect(copiesAfter(0.1, 8, 1)).toBe(32);
  for (const other of [
    [0.5, 8, 1],
    [0.1, 1, 1],
    [0.1, 8, 5],
  ])
    expect(copiesAfter(...other)).toBeLessThan(8);
});

test('the first large gap gets the reserve on trust, and no later one does', () => {
  const pace = new RequestPace();
  const copiesFor = (packets, now) => (pace.noteGap(packets), pace.take(40, now, 0.1));
  expect([copiesFor(2, 0), copiesFor(8, 5000), copiesFor(8, 10_000)]).toEqual([2, 37, 5]);
});
