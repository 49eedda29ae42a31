/** A thermal imager finds a person who sits on the floor of a house on fire, and waves. */
import { march, newHit, photograph } from './camera.js';
import { figure } from './figure.js';
import { blend, clamp, fromNearest, length, mix, ramp, wave } from './math.js';
import { drifting, noise, rough } from './noise.js';

const BACK_WALL = 4;
const PERSON = [0.1, 0, 3.72];
const SCALE = { low: 14, high: 40 };
/** From cold to hot. */
const PALETTE = [
  [0, 0, 0.06],
  [0.12, 0.02, 0.42],
  [0.45, 0.02, 0.6],
  [0.78, 0.12, 0.45],
  [0.95, 0.38, 0.08],
  [1, 0.68, 0.02],
  [1, 0.92, 0.3],
  [1, 1, 0.95],
];

const box = (x, y, z, width, height, depth) =>
  Math.max(Math.abs(x) - width / 2, Math.abs(y) - height / 2, Math.abs(z) - depth / 2);

function room(x, y, z, hit) {
  const doorway = box(x - 1.55, y - 1, z - BACK_WALL, 0.85, 2, 0.3);
  const window = box(x + 1.35, y - 1.5, z - BACK_WALL, 1.1, 0.95, 0.2);
  const wall = Math.max(Math.min(BACK_WALL - z, x + 2.3, 2.6 - y), -doorway, -window);
  const fin = length(fromNearest(x, 0.1), Math.max(0, Math.abs(y - 0.5) - 0.24), z - 3.9) - 0.035;
  const radiator = Math.max(fin, Math.abs(x + 1.35) - 0.5);
  const chair = Math.min(
    box(x - 0.95, y - 0.45, z - 2.9, 0.44, 0.04, 0.44),
    box(x - 1.15, Math.abs(y - 0.78) - 0.08, z - 2.9, 0.04, 0.08, 0.44),
    box(x - 1.15, y - 0.45, Math.abs(z - 2.9) - 0.2, 0.04, 0.9, 0.04),
    box(x - 0.75, y - 0.22, Math.abs(z - 2.9) - 0.2, 0.04, 0.44, 0.04),
  );
  const gap = Math.min(wall, y, radiator, chair);
  if (gap === y) hit.part = 'floor';
  else if (gap === radiator) hit.part = 'radiator';
  else if (gap === chair) hit.part = 'chair';
  else if (z < BACK_WALL + 0.07) hit.part = 'wall';
  else hit.part = x > 0 ? 'door' : 'window';
  return gap;
}

function person(phase) {
  const angle = 0.15 + 0.45 * wave(phase, 4);
  const elbow = [-0.38 - 0.03 * wave(phase, 4), 0.8, -0.05];
  const reach = (way) => [elbow[0] - way * Math.sin(angle), elbow[1] + way * Math.cos(angle), -0.1];
  const nod = 0.02 + 0.015 * wave(phase, 1);
  return figure(PERSON, [
    ['shirt', [-0.05, 0.2, 0], [-0.065, 0.56, 0.1], 0.115],
    ['shirt', [0.05, 0.2, 0], [0.065, 0.56, 0.1], 0.115],
    ['shirt', [-0.17, 0.63, 0.08], [0.17, 0.61, 0.08], 0.06],
    ['skin', [0, 0.66, 0.08], [nod, 0.78, 0.06], 0.048],
    ['skin', [nod, 0.79, 0.02], [1.5 * nod, 0.86, 0.04], 0.065, 0.085],
    ['hair', [1.5 * nod, 0.87, 0.07], [1.5 * nod, 0.89, 0.06], 0.088],
    ['shirt', [-0.19, 0.64, 0.08], elbow, 0.058, 0.045],
    ['skin', elbow, reach(0.25), 0.042, 0.027],
    ['skin', reach(0.3), reach(0.38), 0.04, 0.028],
    ['shirt', [0.19, 0.6, 0.08], [0.3, 0.35, 0.04], 0.058, 0.045],
    ['skin', [0.3, 0.35, 0.04], [0.39, 0.07, -0.08], 0.042, 0.027],
    ['skin', [0.4, 0.04, -0.1], [0.46, 0.03, -0.18], 0.035],
    ['trousers', [0.09, 0.13, -0.05], [0.2, 0.42, -0.4], 0.09, 0.065],
    ['trousers', [0.2, 0.42, -0.4], [0.2, 0.1, -0.65], 0.062, 0.045],
    ['shoe', [0.2, 0.06, -0.66], [0.23, 0.04, -0.83], 0.048],
    ['trousers', [-0.09, 0.11, -0.05], [-0.28, 0.11, -0.45], 0.09, 0.065],
    ['trousers', [-0.28, 0.11, -0.45], [-0.44, 0.07, -0.85], 0.062, 0.045],
    ['shoe', [-0.45, 0.06, -0.88], [-0.51, 0.2, -0.93], 0.048],
  ]);
}

const BODY_CELSIUS = { skin: 38, hair: 31, shirt: 33, trousers: 30.5, shoe: 26 };

function bodyCelsius({ part, x, y, z, facing }) {
  const folds = part === 'skin' ? 0.9 : 2.6;
  return BODY_CELSIUS[part] - 5 * (1 - facing) + folds * rough(9 * x + 8 * y, 16 * y, 9 * z);
}

function roomCelsius({ part, x, y, z, facing }, phase) {
  const air = 16.5 + 1.3 * y + 1.5 * facing + 0.9 * rough(2 * x, 2 * y, 2 * z);
  const fromDoor = length(Math.max(0, Math.abs(x - 1.55) - 0.4), Math.max(0, y - 2), z - BACK_WALL);
  const fromPerson = length(x - PERSON[0], 0.7 * (y - 0.3), z - PERSON[2]);
  const warmed = air + (1 + 2 * y) * Math.exp(-3 * fromDoor) + 3 * ramp(0.75, 0.1, fromPerson);
  switch (part) {
    case 'floor':
      return warmed - 1.1 * ramp(0.02, 0, fromNearest(x, 0.2)) + 0.7 * noise(5 * x, 0, 0.4 * z);
    case 'radiator':
      return 18 + 4 * facing + 6 * y;
    case 'chair':
      return 16.5 + 4 * facing + 2 * y;
    case 'window':
      return fromNearest(x + 1.35, 0.55) < 0.03 || Math.abs(y - 1.6) < 0.02 ? 20 : 14 + y;
    case 'door': {
      // The fire behind it shows most at the top, and through the cracks.
      const edge = Math.min(0.425 - Math.abs(x - 1.55), 2 - y, y);
      const panel = box(Math.abs(x - 1.55) - 0.18, Math.abs(y - 1) - 0.45, 0, 0.24, 0.7, 1);
      const flicker = drifting(3 * y, 4 * x, 0, 4, phase);
      return 21 + 4.5 * y + (panel < 0 ? 2 : 0) + 9 * ramp(0.05, 0, edge) + 1.5 * flicker;
    }
    default: {
      const stud = ramp(0.06, 0, fromNearest(x + z, 0.6));
      const gas = ramp(1.5, 2.6, y + 0.6 * drifting(-1.2 * x, 2.5 * y, z, 2, phase));
      return warmed - 0.7 * stud + 7 * gas - (y < 0.1 ? 1.2 : 0);
    }
  }
}

function falseColor(color, share) {
  const place = clamp(share, 0, 0.999) * (PALETTE.length - 1);
  const index = Math.floor(place);
  blend(color, ...PALETTE[index]);
  blend(color, ...PALETTE[index + 1], place - index);
}

function picture(phase) {
  const pose = {
    position: [-0.35 + 0.1 * wave(phase, 1, 0.2), 1.15 + 0.02 * wave(phase, 2), 0.6],
    yaw: 0.15 + 0.04 * wave(phase, 1, 0.6) + 0.005 * wave(phase, 5),
    pitch: -0.17 + 0.014 * wave(phase, 2, 0.3) + 0.003 * wave(phase, 7),
    roll: -0.015 + 0.015 * wave(phase, 1) + 0.004 * wave(phase, 3),
    zoom: 1.4,
    barrel: 0.08,
  };
  const casualty = person(phase);
  const hit = newHit();
  return photograph(pose, (color, ray) => {
    const { u, v } = ray;
    if (box(u - 0.94, v, 0, 0.03, 0.7, 1) < 0) return falseColor(color, mix(0.5, 1, v / 0.35));
    march(ray, room, 1, 20, hit);
    const behind = roomCelsius(hit, phase);
    const celsius = casualty(ray, hit.range, hit) ? bodyCelsius(hit) : behind;
    // Such a sensor's columns each read a little high or low.
    const error = 0.15 * noise(190 * u, 3 * u, 0);
    falseColor(color, (celsius + error - SCALE.low) / (SCALE.high - SCALE.low));
  });
}

export const thermal = {
  picture,
  lens: 'gblur=sigma=1.2',
  labels: ['THERMAL', 'BAT 71%', `${SCALE.low} to ${SCALE.high} °C`],
};
