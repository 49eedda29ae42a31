import { expect, test } from 'vitest';
import { alertFaults } from '../../peer/alert-faults.js';

const SEEDS = Number(process.env.MCV_ALERT_SEEDS ?? 100);
const AT_ONCE = 25;

test.each(Array.from({ length: SEEDS / AT_ONCE }, (_, index) => 100 + index * AT_ONCE))(
  'no alert is lost to kills, partitions, or lost and old state, from seed %d',
  (first) => {
    const seeds = Array.from({ length: AT_ONCE }, (_, index) => first + index);
    expect(seeds.flatMap(alertFaults)).toEqual([]);
  },
);
