/** A helmet camera follows a firefighter through a smoky rail tunnel, by torchlight. */
import { march, newHit, photograph } from './camera.js';
import { figure } from './figure.js';
import { blend, clamp, fromNearest, length, mix, ramp, wave } from './math.js';
import { noise, rough } from './noise.js';

/** The way walked in one loop. Everything in the tunnel repeats after it. */
const PERIOD = 4.8;
const STRIDES = 3;
const SIGHT = 17;
const RADIUS = 2.3;
const AXIS_HEIGHT = 1.1;
const LAMP = { x: 2.0, y: 1.95 };

const texture = (x, y, z, cells) =>
  rough((x * cells) / PERIOD, (y * cells) / PERIOD, (z * cells) / PERIOD, cells);
const grain = (x, y, z) => noise(x * 19, y * 19, (z * 64) / PERIOD);

function tunnel(x, y, z, hit) {
  const wall = RADIUS - length(x, y - AXIS_HEIGHT);
  const rib = Math.max(wall - 0.13, fromNearest(z - 0.8, PERIOD / 3) - 0.06);
  const sleeper = Math.max(y - 0.045, Math.abs(x) - 0.95, fromNearest(z, PERIOD / 8) - 0.11);
  const rail = Math.max(Math.abs(Math.abs(x) - 0.62) - 0.03, y - 0.15);
  const pipe = length(x + 2.03, y - 0.85) - 0.085;
  const sag = 0.08 - 0.12 * fromNearest(z, PERIOD / 3) ** 2;
  const cable = length(Math.abs(x) - 2.08, Math.abs(y - 1.55 + sag) - 0.05) - 0.018;
  const lamp = length(x - LAMP.x, y - LAMP.y, Math.max(0, fromNearest(z, PERIOD) - 0.14)) - 0.06;
  const gap = Math.min(wall, y, rib, sleeper, rail, pipe, cable, lamp);
  if (gap === wall) hit.part = 'wall';
  else if (gap === y) hit.part = 'ballast';
  else if (gap === rib) hit.part = 'rib';
  else if (gap === sleeper) hit.part = 'sleeper';
  else if (gap === rail) hit.part = 'rail';
  else if (gap === pipe) hit.part = 'pipe';
  else hit.part = gap === cable ? 'rubber' : 'lamp';
  return gap;
}

export function firefighter(phase, origin) {
  const side = (sign) => {
    const swing = sign * wave(phase, STRIDES, 0.15);
    const lift = Math.max(0, sign * wave(phase, STRIDES, 0.45));
    const knee = [0.125 * sign, 0.52 + 0.05 * lift, 0.17 * swing + 0.13 * lift];
    const ankle = [0.13 * sign, 0.14 + 0.17 * lift, 0.33 * swing - 0.12 * lift];
    const elbow = [0.32 * sign, 1.15, -0.1 * swing];
    const wrist = [0.33 * sign, 0.93, 0.12 - 0.2 * swing];
    return [
      ['suit', [0.1 * sign, 0.93, 0], knee, 0.12, 0.095],
      ['suit', knee, [ankle[0], ankle[1] + 0.1, ankle[2]], 0.095, 0.085],
      ['rubber', ankle, [ankle[0], 0.08 + 0.08 * lift, ankle[2] + 0.15], 0.065],
      ['suit', [0.08 * sign, 0.92, 0], [0.09 * sign, 1.37, 0.04], 0.145, 0.135],
      ['suit', [0.22 * sign, 1.41, 0.03], elbow, 0.085, 0.07],
      ['suit', elbow, wrist, 0.07, 0.055],
      ['rubber', wrist, [wrist[0], wrist[1] - 0.08, wrist[2] + 0.04], 0.05],
    ];
  };
  return figure(origin, [
    ...side(-1),
    ...side(1),
    ['rubber', [0, 1.5, 0.04], [0, 1.62, 0.05], 0.1],
    ['helmet', [0, 1.69, 0.04], [0, 1.69, 0.09], 0.125],
    ['helmet', [-0.08, 1.63, 0], [0.08, 1.63, 0], 0.06],
    ['cylinder', [0, 1.02, -0.2], [0, 1.36, -0.18], 0.088],
    ['rubber', [0, 0.86, -0.2], [0, 0.95, -0.2], 0.03],
    ['rubber', [-0.14, 1.0, -0.075], [0.14, 1.0, -0.075], 0.07],
  ]);
}

const COLORS = {
  wall: [0.4, 0.37, 0.32],
  ballast: [0.2, 0.18, 0.15],
  rib: [0.26, 0.15, 0.09],
  sleeper: [0.2, 0.14, 0.09],
  rail: [0.2, 0.12, 0.08],
  pipe: [0.45, 0.06, 0.04],
  rubber: [0.015, 0.015, 0.015],
  lamp: [1, 1, 1],
  suit: [0.13, 0.085, 0.035],
  helmet: [0.5, 0.03, 0.015],
  cylinder: [0.5, 0.36, 0.03],
};
const STRIPE_HEIGHTS = [0.36, 0.88, 1.25];

/** How much of the torch's light a surface sends back. */
export function paint(color, { part, x, y, z, facing }, walked) {
  const base = COLORS[part];
  let shade = 0.25 + 0.75 * facing;
  if (part === 'suit') {
    const fold = noise(x * 14, y * 30, (z - walked) * 14);
    const stripe = Math.min(...STRIPE_HEIGHTS.map((height) => Math.abs(y + 0.008 * fold - height)));
    if (stripe < 0.03) return blend(color, shade, 1.1 * shade, stripe < 0.012 ? shade : 0.1);
    shade *= 1 + 0.45 * fold;
  } else if (part === 'helmet' || part === 'cylinder') {
    shade = facing + 2 * facing ** 30;
  } else if (part === 'rail' && y > 0.14) {
    return blend(color, 0.4, 0.4, 0.42);
  } else if (part === 'ballast') {
    shade *= clamp(1 + 0.7 * grain(x, y, z) + 0.8 * texture(x, y, z, 8), 0.1, 2);
  } else {
    const streaks = texture(x, 0.2 * y, z, 14);
    shade *= clamp(1 + 0.8 * texture(x, y, z, 6) + 0.6 * streaks + 0.2 * grain(x, y, z), 0.15, 2);
    if (part === 'wall') {
      const joint = fromNearest(Math.atan2(y - AXIS_HEIGHT, x), 0.35);
      shade *= mix(0.45, 1, ramp(0.002, 0.01, joint));
      shade *= mix(0.4, 1, ramp(0.05, 0.4, fromNearest(z - 0.8, PERIOD / 3)));
    }
  }
  blend(color, base[0] * shade, base[1] * shade, base[2] * shade);
}

const lampLight = (x, y, z) =>
  1 / (0.03 + (x - LAMP.x) ** 2 + (y - LAMP.y) ** 2 + fromNearest(z, PERIOD) ** 2);

function addSmoke(color, ray, range, beam, phase) {
  const steps = 9;
  for (let step = steps - 0.5; step > 0; step--) {
    const at = range * (step / steps) ** 1.5;
    const depth = (1.5 * at) / step;
    const x = ray.x + ray.dx * at;
    const y = ray.y + ray.dy * at;
    const z = ray.z + ray.dz * at;
    // It hangs under the roof, and drifts towards the camera.
    const billow = texture(x, 1.6 * y, z + PERIOD * phase, 4);
    const density = 0.02 + 0.5 * ramp(-0.1, 0.7, billow + 0.35 * (y - 1.9)) + 0.008 * at;
    const torch = ((0.1 + 0.9 * beam) * (1 + billow)) / (1 + 0.2 * at * at);
    const warm = 0.1 * lampLight(x, y, z) + 0.012;
    blend(
      color,
      torch + warm,
      torch + 0.5 * warm,
      1.1 * torch + 0.15 * warm,
      1 - Math.exp(-density * depth),
    );
  }
}

function picture(phase) {
  const walked = PERIOD * phase;
  const pose = {
    position: [
      -0.3 + 0.035 * wave(phase, STRIDES),
      1.68 + 0.022 * wave(phase, 2 * STRIDES),
      walked,
    ],
    yaw: 0.04 + 0.14 * wave(phase, 1) + 0.015 * wave(phase, STRIDES, 0.3),
    pitch: -0.15 + 0.03 * wave(phase, 2, 0.2) + 0.008 * wave(phase, 2 * STRIDES, 0.2),
    roll: 0.02 + 0.022 * wave(phase, STRIDES, 0.1),
    zoom: 1.05,
    barrel: 0.2,
  };
  const leader = firefighter(phase, [
    0.2 + 0.025 * wave(phase, STRIDES, 0.4),
    0.018 * wave(phase, 2 * STRIDES, 0.5),
    walked + 3.1 + 0.12 * wave(phase, 1, 0.3),
  ]);
  const hit = newHit();
  return photograph(pose, (color, ray) => {
    const offBeam = length(ray.u, ray.v + 0.04);
    const beam = 0.6 * ramp(0.42, 0.05, offBeam) + 0.4 * ramp(0.85, 0.35, offBeam);
    const isHit = leader(ray, SIGHT, hit) || march(ray, tunnel, 1, SIGHT, hit);
    blend(color, 0, 0, 0);
    if (isHit) {
      paint(color, hit, walked);
      const torch = (1.2 + 26 * beam) / (2 + hit.range ** 2);
      const warm = hit.part === 'lamp' ? 30 : 0.7 * lampLight(hit.x, hit.y, hit.z);
      color[0] *= torch + warm;
      color[1] *= torch + 0.5 * warm;
      color[2] *= 1.08 * torch + 0.15 * warm;
    }
    addSmoke(color, ray, isHit ? hit.range : SIGHT, beam, phase);
    for (let channel = 0; channel < 3; channel++) {
      color[channel] = (1 - Math.exp(-1.7 * color[channel])) ** 0.7;
    }
  });
}

export const helmet = {
  picture,
  lens: 'gblur=sigma=0.6',
  labels: ['HELMET CAM', 'BAT 82%', 'TORCH ON'],
};
