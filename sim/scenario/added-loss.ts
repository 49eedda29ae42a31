import type { Expectation } from './expectations.js';
import type { Scenario } from './scenario.js';

const FOR_ITS_OWN_LINKS: Expectation['that'][] = [
  'frames-intact',
  'frame-delay',
  'voice-in-time',
  'first-picture',
  'longest-freeze',
  'airtime',
  'fair-share',
];

/** The same scenario on worse links. What it expects of pictures and airtime was written for its own. */
export function withAddedLoss(scenario: Scenario, addedLoss: number): Scenario {
  if (addedLoss === 0) return scenario;
  return {
    ...scenario,
    radio: { ...scenario.radio, addedLoss },
    expectations: scenario.expectations.filter(({ that }) => !FOR_ITS_OWN_LINKS.includes(that)),
  };
}
