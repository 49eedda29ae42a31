import type { Scenario } from './scenario.js';

/** The same scenario on worse links. What it expects of pictures was written for its own. */
export function withAddedLoss(scenario: Scenario, addedLoss: number): Scenario {
  if (addedLoss === 0) return scenario;
  return {
    ...scenario,
    radio: { ...scenario.radio, addedLoss },
    expectations: scenario.expectations.filter(
      ({ that }) => that !== 'frames-intact' && that !== 'first-picture',
    ),
  };
}
