import fc from 'fast-check';
import { expect, test } from 'vitest';
import { VirtualClock } from '../../../src/index.js';
import { Budget } from '../../../src/net/channel/budget.js';
import { URGENCIES } from '../../../src/protocol/messages.js';

const use = (kbps, sentKbps = kbps) => ({
  mediaKbps: kbps,
  neededKbps: kbps,
  wantedKbps: kbps,
  sentKbps,
});
const overload = (clock, deliveredKbps) => ({
  queueMs: 110,
  overload: { since: clock.now(), queueMs: 110, deliveredKbps },
});

/** Senders of 2 Mbit/s that hear each other five times a second, and send all that they may. */
function senders(...urgencies) {
  const clock = new VirtualClock();
  const budgets = urgencies.map(() => new Budget(clock));
  const run = (ms, count = budgets.length) => {
    for (; ms > 0; ms -= 200) {
      clock.advance(200);
      for (const [ssrc, budget] of budgets.slice(0, count).entries()) {
        const said = budget.declare(ssrc, urgencies[ssrc], use(2000, Math.min(2000, budget.kbps)));
        for (const other of budgets)
          if (other !== budget) other.noteUse(ssrc, urgencies[ssrc], said);
      }
    }
  };
  return { clock, budgets, run };
}

test('what one sender finds, all divide', () => {
  const { clock, budgets, run } = senders('normal', 'normal');
  run(1000);
  expect(budgets.map(({ kbps }) => kbps)).toEqual([Infinity, Infinity]);
  budgets[1].noteNews(overload(clock, 3000));
  run(600);
  const [first, second] = budgets.map(({ kbps }) => kbps);
  expect(first / second).toBeCloseTo(1, 1);
  expect(first + second).toBeGreaterThan(2400);
  expect(first + second).toBeLessThan(3000);
});

test('a limit that is not met again is gone within 5 s', () => {
  const { clock, budgets, run } = senders('normal');
  run(1000);
  budgets[0].noteNews(overload(clock, 500));
  run(200);
  expect(budgets[0].kbps).toBeLessThan(500);
  budgets[0].noteNews({ queueMs: 0 });
  run(4800);
  expect(budgets[0].kbps).toBeGreaterThan(2000);
});

test.each([
  ['normal', 60_000, false],
  ['normal', 600_000, true],
  ['emergency', 60_000, true],
])('%s video hurries past a limit %d ms after a talk: %s', (urgency, sinceMs, hurries) => {
  const { clock, budgets, run } = senders(urgency);
  budgets[0].noteTalk('ops');
  run(sinceMs);
  budgets[0].noteNews(overload(clock, 500));
  budgets[0].noteNews({ queueMs: 0 });
  run(5000);
  expect(budgets[0].kbps > 2000).toBe(hurries);
  run(10_000);
  expect(budgets[0].kbps).toBeGreaterThan(2000);
});

test('one wrong finding does not slow an emergency, but the third in a row does', () => {
  const { clock, budgets, run } = senders('emergency');
  const limits = [1, 2, 3].map(() => {
    run(400);
    budgets[0].noteNews(overload(clock, 500));
    return budgets[0].kbps > 2000;
  });
  expect(limits).toEqual([true, true, false]);
});

test('no number of findings by a routine sender slows an emergency', () => {
  const { clock, budgets, run } = senders('emergency', 'normal');
  for (let count = 0; count < 5; count++) {
    run(400);
    budgets[1].noteNews(overload(clock, 500));
  }
  run(400);
  expect(budgets[0].kbps).toBeGreaterThan(2000);
  expect(budgets[1].kbps).toBeLessThan(300);
});

test.each([
  [3000, true],
  [6000, false],
  [undefined, false],
])(
  'where keyframes came at %s kbit/s, yielding to a new emergency at once is %s',
  (likelyKbps, yields) => {
    const { budgets, run } = senders('normal');
    run(1000);
    budgets[0].noteNews({ queueMs: 0, likelyKbps });
    budgets[0].noteUse(9, 'emergency', use(0));
    budgets[0].noteUse(9, 'emergency', use(2000));
    expect(budgets[0].kbps < 1000).toBe(yields);
  },
);

test('a sender that falls silent gives its share back', () => {
  const { clock, budgets, run } = senders('normal', 'emergency');
  run(1000);
  budgets[0].noteNews(overload(clock, 3000));
  run(400);
  expect(budgets[0].kbps).toBeLessThan(1000);
  run(2400, 1);
  expect(budgets[0].kbps).toBeGreaterThan(2200);
});

test('linkKbps binds whatever is found', () => {
  const { clock, budgets, run } = senders('normal');
  budgets[0].linkKbps = 1000;
  budgets[0].noteNews(overload(clock, 5000));
  run(10_000);
  expect(budgets[0].kbps).toBe(920);
});

test('whatever the others say, there is always some rate to send at', () => {
  const kbps = fc.oneof(fc.constant(0), fc.nat(5000), fc.nat(2 ** 32 - 1));
  const finding = fc.option(fc.record({ number: kbps, kbps, probedMs: kbps }), { nil: undefined });
  const said = fc.record({
    mediaKbps: kbps,
    neededKbps: kbps,
    wantedKbps: kbps,
    sentKbps: kbps,
    finding,
  });
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(4), fc.constantFrom(...URGENCIES), said)), (claims) => {
      const clock = new VirtualClock();
      const budget = new Budget(clock);
      for (const [ssrc, urgency, claim] of claims) {
        clock.advance(100);
        if (ssrc > 1) budget.noteUse(ssrc, urgency, claim);
        else {
          const { finding } = budget.declare(ssrc, urgency, use(claim.mediaKbps % 9000));
          for (const value of Object.values(finding ?? {})) expect(value >>> 0).toBe(value);
        }
        expect(budget.kbps).toBeGreaterThanOrEqual(16);
        expect(budget.spareKbps(0)).toBeGreaterThanOrEqual(0);
      }
    }),
    { numRuns: 500 },
  );
});

test('what was found before an emergency began does not hold it back', () => {
  const { clock, budgets, run } = senders('normal', 'emergency');
  run(1000, 1);
  budgets[0].noteNews(overload(clock, 500));
  run(400, 1);
  run(400);
  expect(budgets[1].kbps).toBeGreaterThan(2000);
});
