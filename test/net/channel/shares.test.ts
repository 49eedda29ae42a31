import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HEADROOM, sharesOf } from '../../../src/net/channel/shares.js';
import { URGENCIES } from '../../../src/protocol/messages.js';

const demand = (urgency, neededKbps, wantedKbps = neededKbps) => ({
  urgency,
  neededKbps,
  wantedKbps,
});
const kbpsOf = (capacity, ...demands) =>
  sharesOf(capacity, demands).map(({ kbps }) => Math.round(kbps));

test('equal streams get equal parts, and what a small one leaves goes to the others', () => {
  const demands = [2000, 100, 900].map((kbps) => demand('normal', kbps));
  expect(kbpsOf(1112, ...demands)).toEqual([500, 112, 500]);
});

test('an emergency comes first, and a routine stream keeps a little', () => {
  const demands = [demand('normal', 2000), demand('emergency', 2000)];
  expect(kbpsOf(3000, ...demands)).toEqual([760, 2240]);
  expect(kbpsOf(2000, ...demands)).toEqual([80, 1920]);
});

test("repair for weaker receivers never comes out of an equal stream's need", () => {
  expect(kbpsOf(2500, demand('normal', 1000, 3000), demand('normal', 1000))).toEqual([1380, 1120]);
});

test('shares never exceed the channel, leave no room while one is short, and starve no one', () => {
  const any = fc
    .tuple(fc.constantFrom(...URGENCIES), fc.integer({ min: 1, max: 9000 }), fc.nat(9000))
    .map(([urgency, needed, more]) => demand(urgency, needed, needed + more));
  fc.assert(
    fc.property(
      fc.integer({ min: 64, max: 50_000 }),
      fc.array(any, { minLength: 1 }),
      (capacity, demands) => {
        const shares = sharesOf(capacity, demands).map(({ kbps }) => kbps);
        const sum = shares.reduce((a, b) => a + b);
        expect(sum).toBeLessThan(capacity + 0.01);
        const lowest = URGENCIES.find((one) => demands.some(({ urgency }) => urgency === one));
        for (const [place, { urgency, neededKbps }] of demands.entries()) {
          if (shares[place] < HEADROOM * neededKbps - 0.01) expect(sum).toBeCloseTo(capacity);
          if (urgency === lowest) expect(shares[place]).toBeGreaterThan(0);
        }
      },
    ),
  );
});
