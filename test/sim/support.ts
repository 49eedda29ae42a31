import { resultOf } from '../../sim/results/result.js';
import { runScenario } from '../../sim/run.js';
import { parseScenario } from '../../sim/scenario/load.js';

export const scenarioOf = (keys) =>
  parseScenario({ version: 1, peers: ['alice', 'bob', 'carol'], ...keys });

/** Runs the keys of a scenario in virtual time. */
export async function simulate(keys, seed = 1) {
  const record = await runScenario(scenarioOf(keys), { seed });
  const result = resultOf(record);
  const unmet = result.expectations.filter(({ passed }) => !passed);
  return { record, ...result, unmet };
}

export const transmit = (at, peer, keys) => ({ at, peer, do: 'transmit', ...keys });
