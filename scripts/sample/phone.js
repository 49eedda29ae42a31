/** A phone, held upright, films a firefighter who hoses the edge of a forest fire. */
import { PORTRAIT, newHit, photograph } from './camera.js';
import { firefighter, paint } from './helmet.js';
import { blend, clamp, fraction, mix, ramp, wave } from './math.js';
import { drifting, noise, rough } from './noise.js';

/** The forest is rows of trunks, the farthest first. Flames stand before some of them. */
const ROWS = [34, 27, 22, 18, 15, 12.5, 10, 8];
const FLAME_HEIGHTS = { 18: 6, 15: 4, 12.5: 2.2, 10: 0.8 };
const CREW_AT = [-0.35, 0, 4.4];
const crew = firefighter(0.02, CREW_AT);

function addGround(color, x, z, phase) {
  const litter = clamp(
    1 + 0.7 * rough(1.5 * x, 1.5 * z, 3) + 0.5 * noise(16 * x, 9 * z, 5),
    0.2,
    2,
  );
  const glow = ramp(3, 11, z) * (0.8 + 0.25 * noise(x, z, 12 * phase, 12));
  blend(color, 0.2 * litter, 0.18 * litter, 0.1 * litter);
  blend(color, 0.62 * litter, 0.23 * litter, 0.05 * litter, 0.8 * glow);
  blend(color, 0.8, 0.4, 0.14, ramp(10, 25, z));
}

function addTrees(color, x, y, z) {
  const spacing = 1.7 + 0.03 * z;
  const place = (x + 0.37 * z) / spacing;
  const luck = noise(Math.floor(place), 2 * z, 1);
  const across = (fraction(place) - 0.5 - 0.25 * luck) * spacing + 0.012 * luck * y;
  const radius = (0.15 + 0.05 * luck) * (1 - y / 30);
  const haze = ramp(4, 34, z);
  if (Math.abs(across) < radius) {
    const bark = 1 + 0.5 * noise(30 * x, 4 * y, z);
    const rim = (Math.abs(across) / radius) ** 3 * ramp(9, 0, y);
    blend(color, 0.09 * bark + 0.5 * rim, 0.06 * bark + 0.17 * rim, 0.04 * bark, 1 - 0.8 * haze);
  }
  const boughs =
    rough(1.6 * x, 3 * (y + 0.6 * Math.abs(across)), z) + 0.3 * noise(11 * x, 11 * y, z);
  const needles = boughs + ramp(3.5, 8, y) - 0.9 * Math.abs(across) - 0.65;
  blend(color, 0.07, 0.1, 0.05, ramp(0, 0.15, needles) * (1 - 0.8 * haze));
}

function addFlames(color, x, y, z, phase) {
  const height = FLAME_HEIGHTS[z] * (0.75 + 0.6 * noise(0.6 * x, z, 2));
  if (!(y < 2 * height)) return;
  const lick = rough(2.2 * x + 0.3 * y, z, 0.8 * y - 16 * phase);
  const heat = 0.75 + 0.9 * lick - y / height;
  const clear = ramp(0, 0.15, y - 0.2 - 0.25 * rough(2.5 * x, z, 7));
  const core = ramp(0, 1.1, heat);
  blend(color, 1.1, 0.3 + 0.62 * core, 0.45 * core ** 2, 0.9 * ramp(0, 0.35, heat) * clear);
}

function addSmoke(color, x, y, z, phase) {
  const billow = drifting(y / 2.5, x / 2.5, z, 2, phase);
  const glow = ramp(11, 0, y);
  const density = 0.3 * ramp(-0.3, 0.7, billow) * ramp(0, 4, y);
  blend(color, 0.5 + 0.35 * glow, 0.48, 0.47 - 0.27 * glow, density);
}

/** The jet leaves the right hand, and falls into the flames. */
function addWater(color, x, y, phase) {
  const along = x / 1.15;
  if (along < 0 || along > 1) return;
  const middle = 0.95 + (2.1 + 0.1 * wave(phase, 2)) * along - 1.6 * along ** 2;
  const spray = rough(25 * (y - middle), 1, 7 * along - 32 * phase);
  const density = ramp(0.025 + 0.2 * along, 0, Math.abs(y - middle)) * (0.85 + 0.6 * spray);
  blend(color, 0.92, 0.92, 0.95, clamp(density) * ramp(1, 0.3, along));
}

function picture(phase) {
  const pose = {
    position: [0.12 * wave(phase, 1), 1.55 + 0.015 * wave(phase, 3), 0],
    yaw: 0.04 * wave(phase, 1, 0.3) + 0.004 * wave(phase, 5),
    pitch: 0.12 + 0.025 * wave(phase, 1, 0.6) + 0.003 * wave(phase, 7),
    roll: 0.015 * wave(phase, 2, 0.1),
    zoom: 2.7,
    size: PORTRAIT,
  };
  const hit = newHit();
  return photograph(pose, (color, ray) => {
    const at = (z) => [ray.x + (ray.dx * z) / ray.dz, ray.y + (ray.dy * z) / ray.dz];
    const high = ramp(0, 0.55, ray.dy);
    blend(color, mix(0.8, 0.42, high), mix(0.4, 0.42, high), mix(0.14, 0.45, high));
    const range = -ray.y / ray.dy;
    if (ray.dy < 0) addGround(color, ray.x + ray.dx * range, Math.min(ray.dz * range, 40), phase);
    for (const z of ROWS) {
      const [x, y] = at(z);
      if (y < 0) continue;
      addTrees(color, x, y, z);
      addFlames(color, x, y, z, phase);
      if (z in FLAME_HEIGHTS) addSmoke(color, x, y, z, phase);
    }
    addWater(color, ...at(CREW_AT[2]), phase);
    if (!crew(ray, 6, hit)) return;
    paint(color, hit, 0);
    for (let channel = 0; channel < 3; channel++) color[channel] = 0.85 * color[channel] ** 0.7;
    blend(color, 1, 0.45, 0.1, 0.6 * ramp(0.45, 0, hit.facing));
  });
}

export const phone = {
  picture,
  size: PORTRAIT,
  lens: 'gblur=sigma=0.6',
  labels: ['PHONE', 'BAT 58%', 'HOSE 1'],
};
