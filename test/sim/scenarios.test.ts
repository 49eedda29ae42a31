import { describe, expect, test } from 'vitest';
import { Sweep } from '../../sim/results/sweep.js';
import { runScenario } from '../../sim/run.js';
import { withAddedLoss } from '../../sim/scenario/added-loss.js';
import { builtInScenarios, loadScenario } from '../../sim/scenario/load.js';

describe.each([0, 10])('in virtual time, with %i percent of loss added', (percent) => {
  test.each(builtInScenarios())('%s passes', async (name) => {
    const scenario = withAddedLoss(loadScenario(name), percent / 100);
    const sweep = new Sweep((seed) => `mcv-sim run ${name} --seed ${seed} --loss ${percent}%`);
    for (const seed of [1, 2, 3]) sweep.add(await runScenario(scenario, { seed }));
    expect(sweep.result().failures).toEqual([]);
    expect(scenario.expectations).not.toEqual([]);
    expect(scenario.description).not.toBe('');
  });
});
