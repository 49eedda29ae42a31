import { setFlagsFromString } from 'node:v8';
import { Script, createContext, runInNewContext } from 'node:vm';
import { causeOf } from '../../src/runtime/errors.js';
import { seededRandom } from '../../src/runtime/random.js';
import type { Target } from './corpus.js';
import { mutated } from './mutate.js';

const BATCH = 500;
/** Only a hang takes this long over one batch, however busy the machine is. */
const HANG_MS = 30_000;
/** Room for compiled code and bounded caches. Keeping 3 bytes of each of a million would pass it. */
export const MAX_GROWTH_BYTES = 2 * 1024 * 1024;

export interface FuzzResult {
  /** The mutations that the parser took for valid. */
  taken: number;
  /** Of live memory, from the end of the first tenth of the run, or from `fullAfter` in a run that gets there. */
  growthBytes: number;
}

function liveBytes(): number {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as () => void;
  // Buffers are freed one collection later.
  collect();
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Throws, with the input in hex, if the parser throws or hangs. */
export function fuzzTarget(target: Target, mutations: number, seed: number): FuzzResult {
  const { samples, fullAfter = 0 } = target;
  const warmUp = Math.max(mutations / 10, fullAfter < mutations ? fullAfter : 0);
  const random = seededRandom(seed);
  let [done, taken] = [0, 0];
  let input: Buffer | undefined;
  const batch = (): void => {
    for (const end = Math.min(mutations, done + BATCH); done < end; done++) {
      input = mutated(samples[done % samples.length]!, samples, random);
      if (target.parse(input)) taken++;
    }
  };
  // A script's timeout is the one thing that can interrupt a loop.
  const [script, context] = [new Script('batch()'), createContext({ batch })];
  let before: number | undefined;
  try {
    while (done < mutations) {
      script.runInContext(context, { timeout: HANG_MS });
      if (done >= warmUp) before ??= liveBytes();
    }
  } catch (cause) {
    throw new Error(`mutation ${done}: ${causeOf(cause)}: ${input?.toString('hex')}`, { cause });
  }
  return { taken, growthBytes: liveBytes() - before! };
}
