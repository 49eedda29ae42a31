import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { McvError } from '../../src/runtime/errors.js';
import { type FuzzResult, MAX_GROWTH_BYTES } from '../fuzz/run.js';
import { TARGETS } from '../fuzz/targets.js';
import type { BenchOptions } from './options.js';

/** Exits 1 if a parser throws, hangs or grows. */
export async function fuzz({ quick, parsers = '' }: BenchOptions): Promise<void> {
  const mutations = quick ? 100_000 : 1_000_000;
  const names = Object.keys(TARGETS).filter((name) => name.includes(parsers));
  if (names.length === 0) throw new McvError('invalid', `no parser's name contains "${parsers}"`);
  for (const name of names) {
    // In one heap, what an earlier parser has left would count for or against a later one.
    const worker = new Worker(new URL('../fuzz/worker.js', import.meta.url), {
      workerData: { name, mutations },
    });
    const [{ taken, growthBytes }] = (await once(worker, 'message')) as [FuzzResult];
    await worker.terminate();
    const isGrowing = growthBytes > MAX_GROWTH_BYTES;
    if (isGrowing) process.exitCode = 1;
    const growth = `${Math.round(growthBytes / 1024)} KB${isGrowing ? ', which is too much' : ''}`;
    console.log(`- ${name}: ${taken} of ${mutations} taken as valid, growth ${growth}`);
  }
}
