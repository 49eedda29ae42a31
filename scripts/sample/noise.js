import { seededRandom } from '../../dist/src/runtime/random.js';
import { length, mix } from './math.js';

const SEED = 23281;
const SIDE = 64;
const random = seededRandom(SEED);
const lattice = Float32Array.from({ length: SIDE ** 3 }, () => 2 * random() - 1);

const ease = (share) => share * share * (3 - 2 * share);

/** Smooth noise from -1 to 1, with features one unit wide. It repeats along z after `period`. */
export function noise(x, y, z, period = SIDE) {
  const i = Math.floor(x);
  const j = Math.floor(y);
  const k = Math.floor(z);
  const u = ease(x - i);
  const v = ease(y - j);
  const layer = (k + 1024 * period) % period;
  const next = layer + 1 === period ? 0 : layer + 1;
  return mix(inLayer(i, j, layer, u, v), inLayer(i, j, next, u, v), ease(z - k));
}

function inLayer(i, j, layer, u, v) {
  const left = i & (SIDE - 1);
  const right = (i + 1) & (SIDE - 1);
  const near = (layer * SIDE + (j & (SIDE - 1))) * SIDE;
  const far = (layer * SIDE + ((j + 1) & (SIDE - 1))) * SIDE;
  return mix(
    mix(lattice[near + left], lattice[near + right], u),
    mix(lattice[far + left], lattice[far + right], u),
    v,
  );
}

/** Noise with two finer octaves. It repeats along z after `period`, which is at most 16. */
export const rough = (x, y, z, period = 16) =>
  0.6 * noise(x, y, z, period) +
  0.33 * noise(2.1 * x + 7.3, 2.1 * y + 3.7, 2 * z + 0.4, 2 * period) +
  0.2 * noise(4.3 * x + 1.9, 4.3 * y + 9.2, 4 * z + 0.7, 4 * period);

/** Noise that moves `travel` along x in each loop. It fades into its own past, and so has no seam. */
export const drifting = (x, y, z, travel, phase) =>
  mix(rough(x - travel * phase, y, z), rough(x - travel * (phase - 1), y, z), phase) /
  length(phase, 1 - phase);
