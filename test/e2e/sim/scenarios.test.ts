import { describe, expect, test } from 'vitest';
import { withAddedLoss } from '../../../sim/scenario/added-loss.js';
import { builtInScenarios, loadScenario } from '../../../sim/scenario/load.js';
import { failuresOf } from '../../sim/support.js';

// The quick tier has seed 1 with no loss added.
describe.each([
  [0, [2, 3]],
  [10, [1, 2, 3]],
])('in virtual time, with %i percent of loss added', (percent, seeds) => {
  test.each(builtInScenarios())('%s passes', async (name) => {
    const scenario = withAddedLoss(loadScenario(name), percent / 100);
    const replay = (seed) => `mcv-sim run ${name} --seed ${seed} --loss ${percent}%`;
    expect(await failuresOf(scenario, seeds, replay)).toEqual([]);
    expect(scenario.expectations).not.toEqual([]);
  });
});
