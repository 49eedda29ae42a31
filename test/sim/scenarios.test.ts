import { test } from 'vitest';
import { builtInScenarios } from '../../sim/scenario/load.js';
import { expectToPass, isLong } from './support.js';

// test/e2e/sim/scenarios.test.ts has the long ones, the other seeds, and added loss.
test.each(builtInScenarios().filter((name) => !isLong(name)))(
  '%s passes, and its report has words for all',
  expectToPass,
);
