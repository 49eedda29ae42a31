import { afterEach, expect, test, vi } from 'vitest';
import * as admission from '../../../src/protocol/transmission/admission.js';
import { faultsAfterChaos } from '../../protocol/transmission/chaos.js';

vi.mock('../../../src/protocol/transmission/admission.js', async (original) => ({
  ...(await original()),
}));
afterEach(() => vi.restoreAllMocks());

const FIRST = Number(process.env.MCV_CHAOS_FIRST ?? 0);
const SEEDS = Number(process.env.MCV_CHAOS_SEEDS ?? 300);
const BATCH = 100;
const seeds = (first, count) => Array.from({ length: count }, (_, index) => first + index);

test.each(seeds(0, Math.ceil(SEEDS / BATCH)).map((batch) => FIRST + batch * BATCH))(
  'within 3 s of the network returning, all is in order (100 seeds from %i)',
  (first) => {
    const problems = seeds(first, BATCH).flatMap(faultsAfterChaos);
    expect(problems.length, problems.join('\n')).toBe(0);
  },
);

test('without the merge rule, it is not', () => {
  vi.spyOn(admission, 'excess').mockReturnValue({ losers: [], lastWinner: undefined });
  const problems = seeds(0, 60).flatMap(faultsAfterChaos).join('\n');
  expect(problems).toContain('(single): over the limit');
  expect(problems).toContain('(self): over the limit');
});
