import { expect, test } from 'vitest';
import { htmlReport } from '../../sim/report/report.js';
import { runScenario } from '../../sim/run.js';
import { builtInScenarios, loadScenario } from '../../sim/scenario/load.js';
import { unmetIn } from './support.js';

// test/e2e/sim/scenarios.test.ts has the other seeds, and added loss.
test.each(builtInScenarios())('%s passes, and its report has words for all', async (name) => {
  const scenario = loadScenario(name);
  const record = await runScenario(scenario, { seed: 1 });
  expect(unmetIn(record)).toEqual([]);
  expect(scenario.expectations).not.toEqual([]);
  expect(scenario.description).not.toBe('');
  expect(htmlReport(record)).not.toMatch(/NaN|undefined|\[object|<b>(foreign|malformed)/);
});
