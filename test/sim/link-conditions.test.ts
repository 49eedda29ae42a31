import { describe, expect, it } from 'vitest';
import { LinkModel, MAX_QUEUE_WAIT_MS, PERFECT_LINK } from '../../sim/link-conditions.js';
import { seededRandom } from '../../src/runtime/random.js';

const link = (conditions) => new LinkModel({ ...PERFECT_LINK, ...conditions }, seededRandom(1));
const fates = (model, count) => Array.from({ length: count }, () => model.deliveries(97, 0));

describe('LinkModel', () => {
  it('draws no random number for a link that only delays', () => {
    const model = new LinkModel({ ...PERFECT_LINK, delayMs: 7 }, () => expect.unreachable());
    expect(model.deliveries(100, 0)).toEqual([7]);
  });

  it.each([{ reachable: false }, { loss: 1 }, { loss: 1, burst: 4 }])('loses all with %o', (c) => {
    expect(fates(link(c), 100).flat()).toEqual([]);
  });

  it.each([
    { loss: 0.2, burst: 1, run: 1.25 },
    { loss: 0.1, burst: 5, run: 5 },
    { loss: 0.9, burst: 2, run: 9 },
  ])('loses $loss in runs of $run when the burst is $burst', ({ loss, burst, run }) => {
    const lost = fates(link({ loss, burst }), 200_000).map((copies) => copies.length === 0);
    const losses = lost.filter(Boolean).length;
    const runs = lost.filter((isLost, i) => isLost && !lost[i - 1]).length;
    expect(losses / lost.length).toBeCloseTo(loss, 2);
    expect(losses / runs / run).toBeCloseTo(1, 1);
  });

  it('ends a run of losses as soon as the link is healed', () => {
    const model = link({ loss: 1, burst: 1000 });
    model.deliveries(100, 0);
    model.conditions = { ...model.conditions, loss: 0 };
    expect(model.deliveries(100, 0)).toEqual([0]);
  });

  it('doubles the given share', () => {
    expect(fates(link({ duplicate: 0.3 }), 20_000).flat().length / 20_000).toBeCloseTo(1.3, 1);
  });

  it('spreads the delay by the jitter, never below zero', () => {
    const delays = fates(link({ delayMs: 5, jitterMs: 10 }), 10_000).flat();
    expect(Math.min(...delays)).toBe(0);
    expect(Math.max(...delays)).toBeCloseTo(15, 1);
  });

  it('queues at the rate, headers included, drops past the bound and recovers', () => {
    const model = link({ rateKbps: 100 });
    const delays = fates(model, 500).flat();
    expect(delays.slice(0, 3)).toEqual([10, 20, 30]);
    expect(delays.at(-1)).toBe(MAX_QUEUE_WAIT_MS + 10);
    expect(model.deliveries(97, 2 * MAX_QUEUE_WAIT_MS)).toEqual([10]);
  });
});
