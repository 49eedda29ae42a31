import { expect, test } from 'vitest';
import { Sweep } from '../../sim/results/sweep.js';
import { runScenario } from '../../sim/run.js';
import { builtInScenarios, loadScenario } from '../../sim/scenario/load.js';

test.each(builtInScenarios())('%s passes in virtual time', async (name) => {
  const scenario = loadScenario(name);
  const sweep = new Sweep((seed) => `mcv-sim run ${name} --seed ${seed}`);
  for (const seed of [1, 2, 3, 4]) sweep.add(await runScenario(scenario, { seed }));
  expect(sweep.result().failures).toEqual([]);
  expect(scenario.expectations).not.toEqual([]);
  expect(scenario.description).not.toBe('');
});
