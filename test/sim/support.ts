import { expect } from 'vitest';
import { htmlReport } from '../../sim/report/report.js';
import { resultOf } from '../../sim/results/result.js';
import { Sweep } from '../../sim/results/sweep.js';
import { runScenario } from '../../sim/run.js';
import { loadScenario, parseScenario } from '../../sim/scenario/load.js';

export const scenarioOf = (keys) =>
  parseScenario({ version: 1, peers: ['alice', 'bob', 'carol'], ...keys });

/** Runs the keys of a scenario in virtual time. */
export async function simulate(keys, seed = 1) {
  const record = await runScenario(scenarioOf(keys), { seed });
  const result = resultOf(record);
  return { record, ...result, unmet: unmetIn(record, result) };
}

export const unmetIn = (record, result = resultOf(record)) =>
  result.expectations.filter(({ passed }) => !passed);

/** Runs a scenario in virtual time with each seed. */
export async function failuresOf(scenario, seeds, replay = (seed) => `seed ${seed}`) {
  const sweep = new Sweep(replay);
  for (const seed of seeds) sweep.add(await runScenario(scenario, { seed }));
  return sweep.result().failures;
}

/** The built-in scenarios that would take much of the quick tier's time. */
export const isLong = (name) => /^(crowd-|relay-|six-cameras|emergency-among)/.test(name);

export async function expectToPass(name) {
  const scenario = loadScenario(name);
  const record = await runScenario(scenario, { seed: 1 });
  expect(unmetIn(record)).toEqual([]);
  expect(scenario.expectations).not.toEqual([]);
  expect(scenario.description).not.toBe('');
  expect(htmlReport(record)).not.toMatch(/NaN|undefined|\[object|<b>(foreign|malformed)/);
}

export const transmit = (at, peer, keys) => ({ at, peer, do: 'transmit', ...keys });
