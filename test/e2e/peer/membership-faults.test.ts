import { test } from 'vitest';
import { survivesFaults } from '../../peer/membership-faults.js';

const SEEDS = Number(process.env.MCV_MEMBERSHIP_SEEDS ?? 30);

test.each(Array.from({ length: SEEDS }, (_, seed) => 100 + seed))(
  'no rightful member is locked out, and no removed one gets back in: seed %i',
  survivesFaults,
);
