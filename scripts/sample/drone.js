/** A drone hovers over a forest fire, which burns towards a track with two fire engines. */
import { seededRandom } from '../../dist/src/runtime/random.js';
import { photograph } from './camera.js';
import { blend, clamp, length, mix, ramp, wave } from './math.js';
import { drifting, noise, rough } from './noise.js';

const SEED = 24281;
/** The map is a square of this many cells, centred on the origin. */
const CELLS = 2048;
const CELL = 0.22;
const TREES = 9000;
const CANOPY = 15;
const SMOKE_HEIGHTS = [3, 7, 11, 15, 20, 25, 31, 38];

const cellOf = (metres) => Math.floor(metres / CELL + CELLS / 2) & (CELLS - 1);
const indexOf = (x, z) => cellOf(z) * CELLS + cellOf(x);
/** How far a place is ahead of the fire. Behind it, this is negative. */
const aheadOfFire = (x, z) => 0.8 * x - 0.6 * z + 6 + 24 * rough(x / 45 + 3, z / 45, 2.5);
const trackAt = (z) => 46 + 0.45 * z + 9 * Math.sin(z / 28);

function* cellsAround(x, z, reach) {
  for (let dz = -reach; dz <= reach; dz += CELL / 1.5) {
    for (let dx = -reach; dx <= reach; dx += CELL / 1.5) yield [indexOf(x + dx, z + dz), dx, dz];
  }
}

function layGround({ colors, fronts }) {
  for (let index = 0; index < CELLS ** 2; index++) {
    const x = ((index % CELLS) - CELLS / 2) * CELL;
    const z = (Math.floor(index / CELLS) - CELLS / 2) * CELL;
    const color = colors.subarray(3 * index, 3 * index + 3);
    const patch = rough(x / 4, z / 4, 7);
    const offTrack = Math.abs(x - trackAt(z));
    fronts[index] = aheadOfFire(x, z) + 2 * patch;
    blend(color, 0.2, 0.21, 0.09);
    blend(color, 0.42, 0.36, 0.2, ramp(-0.5, 0.6, patch));
    blend(color, 0.66, 0.58, 0.46, ramp(3.6, 2.2, offTrack + patch) * (offTrack < 0.5 ? 0.7 : 1));
    const ash = 0.08 + 0.2 * ramp(0, 0.8, patch);
    blend(color, 1.05 * ash, ash, ash, ramp(2, -1, fronts[index]));
  }
}

function plantTrees({ heights, colors, fronts }) {
  const random = seededRandom(SEED);
  for (let count = 0; count < TREES; count++) {
    const [x, z] = [random(), random()].map((share) => (share - 0.5) * CELLS * CELL);
    const [size, hue, luck] = [random(), random(), random()];
    const front = fronts[indexOf(x, z)];
    const isClear = Math.abs(x - trackAt(z) - 3) < 11 || rough(x / 30, z / 30, 5) > 0.3;
    if (isClear || (front < 7 && luck < 0.55)) continue;
    const radius = mix(2, 3.8, size) * (front < 0 ? 0.45 : 1);
    const top = mix(7, CANOPY - 1.5, size) * (front < 0 ? 0.7 : 1);
    for (const [index, dx, dz] of cellsAround(x, z, 1.2 * radius)) {
      const branch = noise(1.5 * (x + dx), 1.5 * (z + dz), 3);
      const out = length(dx, dz) / radius + 0.22 * branch;
      const height = top * (1 - 0.7 * out);
      if (out > 1 || height < heights[index]) continue;
      heights[index] = height;
      const color = colors.subarray(3 * index, 3 * index + 3);
      const light = clamp(1.15 - 0.5 * out - 0.5 * branch + (0.4 * dx) / radius, 0.3, 2);
      blend(color, mix(0.13, 0.3, hue) * light, mix(0.26, 0.37, hue) * light, 0.12 * light);
      blend(color, 0.3 * light, 0.19 * light, 0.09 * light, ramp(12, 2, front));
      blend(color, 0.09 * light, 0.075 * light, 0.065 * light, ramp(2, -6, front));
    }
  }
}

function parkEngines({ heights, colors }) {
  for (const z of [-24, -9]) {
    const slope = trackAt(z + 0.5) - trackAt(z - 0.5);
    for (const [index, dx, dz] of cellsAround(trackAt(z), z, 5)) {
      const across = Math.abs(dx - slope * dz) / length(1, slope);
      const along = (dz + slope * dx) / length(1, slope);
      if (across > 1.3 || Math.abs(along) > 4) continue;
      heights[index] = along > 1.5 && along < 2 ? 1.5 : 2.8;
      const isWhite = across < 1 && (along > 2.2 || (across < 0.4 && along < 1));
      colors.set(isWhite ? [0.92, 0.9, 0.88] : [0.8, 0.1, 0.07], 3 * index);
    }
  }
}

/** The sun is low on the right. */
function castShadows({ heights, colors }) {
  for (let index = CELLS ** 2 - 1, shadow = 0; index >= 0; index--) {
    shadow = Math.max(shadow - 1.1 * CELL, heights[index]);
    const dark = ramp(0, 2, shadow - heights[index]);
    for (let channel = 0; channel < 3; channel++) {
      colors[3 * index + channel] *= 1 - dark * (0.55 - 0.08 * channel);
    }
  }
}

function newMap() {
  const layer = (channels) => new Float32Array(channels * CELLS ** 2);
  const map = { heights: layer(1), colors: layer(3), fronts: layer(1) };
  for (const step of [layGround, plantTrees, parkEngines, castShadows]) step(map);
  return map;
}

let map;

const xAt = (ray, height) => ray.x + (ray.dx * (height - ray.y)) / ray.dy;
const zAt = (ray, height) => ray.z + (ray.dz * (height - ray.y)) / ray.dy;

function addFire(color, ray, surface, phase) {
  const x = xAt(ray, surface);
  const z = zAt(ray, surface);
  const front = map.fronts[indexOf(x, z)];
  if (front < -40 || front > 14) return;
  blend(color, 0.9, 0.33, 0.06, 0.4 * ramp(9, 0, Math.abs(front)));
  const ember = noise(0.9 * x, 0.9 * z, 9) + 0.35 * noise(x / 5, z / 5, 4 * phase, 4) + front / 70;
  blend(color, 1, 0.35, 0.05, front < 0 ? ramp(0.6, 0.95, ember) : 0);
  for (let height = surface; height < 10; height += 0.3) {
    const x = xAt(ray, height) + 0.3 * height;
    const z = zAt(ray, height);
    const offFront = Math.abs(map.fronts[indexOf(x, z)]);
    if (offFront > 4) continue;
    const lick = rough(x / 1.7, z / 1.7, height / 6 - 16 * phase);
    const heat = 0.7 + lick + 0.7 * noise(x / 8, z / 8, 1) - 0.3 * offFront - 0.1 * height;
    const core = ramp(0, 0.9, heat);
    blend(color, 1.1, 0.35 + 0.65 * core, 0.5 * core ** 2, 0.45 * ramp(0, 0.5, heat));
  }
}

/** The wind carries it to the left, over the burnt ground. */
function addSmoke(color, ray, surface, phase) {
  for (const height of SMOKE_HEIGHTS) {
    if (height < surface) continue;
    const x = xAt(ray, height);
    const z = zAt(ray, height);
    const source = x + 0.8 * height;
    const plume = ramp(5 + 0.7 * height, 0, Math.abs(map.fronts[indexOf(source, z)] + 2));
    if (plume === 0) continue;
    const strength = ramp(-0.9, 0.3, noise(source / 16, z / 16, 1));
    const billow = drifting(-x / 8, z / 8, height / 14, 2, phase);
    const grey = 0.5 + 0.007 * height + 0.22 * billow;
    const glow = 0.22 * ramp(16, 0, height);
    const density = 0.62 * plume * strength * ramp(-0.35, 0.5, billow);
    blend(color, grey + glow, 0.96 * grey, 0.92 * grey - 0.7 * glow, density);
  }
}

function picture(phase) {
  map ??= newMap();
  const pose = {
    position: [8 + 3 * wave(phase, 1), 85 + 0.4 * wave(phase, 2), -95 + 2 * wave(phase, 1, 0.25)],
    yaw: 0.012 * wave(phase, 1, 0.1),
    pitch: -0.72 + 0.002 * wave(phase, 3),
    roll: 0.004 * wave(phase, 2, 0.4),
    zoom: 1.6,
  };
  return photograph(pose, (color, ray) => {
    let surface = CANOPY;
    let index;
    do {
      surface = Math.max(0, surface - 0.25);
      index = indexOf(xAt(ray, surface), zAt(ray, surface));
    } while (map.heights[index] < surface);
    blend(color, map.colors[3 * index], map.colors[3 * index + 1], map.colors[3 * index + 2]);
    addFire(color, ray, surface, phase);
    addSmoke(color, ray, surface, phase);
    blend(color, 0.62, 0.63, 0.64, 0.55 * ramp(40, 330, -ray.y / ray.dy));
  });
}

export const drone = {
  picture,
  lens: 'gblur=sigma=0.55,eq=saturation=0.88:contrast=1.08',
  labels: ['DRONE', 'BAT 64%', 'ALT 85 m  TILT -41°'],
  hasCrosshair: true,
};
