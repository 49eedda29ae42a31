import { corpus } from '../fuzz/corpus.js';
import { MAX_GROWTH_BYTES, fuzzTarget } from '../fuzz/run.js';
import { TARGETS } from '../fuzz/targets.js';
import { printTable } from './table.js';

const MUTATIONS = 1_000_000;
const SEED = 1;

/** Exits 1 if a parser throws, hangs or grows. */
export async function fuzz(): Promise<void> {
  const valid = await corpus();
  const rows = Object.entries(TARGETS).map(([name, targetOf]) => {
    const { taken, growthBytes } = fuzzTarget(targetOf(valid), MUTATIONS, SEED);
    if (growthBytes > MAX_GROWTH_BYTES) process.exitCode = 1;
    return [name, MUTATIONS, taken, `${Math.round(growthBytes / 1024)} KB`];
  });
  printTable([['Parser', 'Mutations', 'Taken as valid', 'Growth'], ...rows]);
}
