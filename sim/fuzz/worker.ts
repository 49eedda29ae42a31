/** Fuzzes one parser in a heap of its own. */
import { parentPort, workerData } from 'node:worker_threads';
import { corpus } from './corpus.js';
import { fuzzTarget } from './run.js';
import { TARGETS } from './targets.js';

const SEED = 1;

const { name, mutations } = workerData as { name: string; mutations: number };
parentPort!.postMessage(fuzzTarget(TARGETS[name]!(await corpus()), mutations, SEED));
