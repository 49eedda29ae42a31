/** An invented valley, around the walks of the demo. Places are in metres east and north of its post. */
import { blend, clamp, fromNearest, length, ramp } from '../sample/math.js';
import { noise, rough } from '../sample/noise.js';

const CONTOUR_METRES = 5;
const PORTAL_EAST = 190;
/** East, north, length, width and angle. */
const BUILDINGS = [
  [142, -8, 15, 9, 0.2],
  [170, -20, 18, 10, 0.2],
  [166, 2, 8, 6, 0.25],
  [-16, 21, 14, 8, 0.15],
  [-92, 14, 12, 8, 0.2],
  [-118, 11, 10, 8, 0.1],
  [-104, -17, 16, 9, 0.2],
  [-140, -24, 10, 7, 0.3],
  [-168, 2, 12, 8, 0.25],
  // The mouth of the tunnel.
  [PORTAL_EAST, 76, 1.5, 9, 0.46],
];

const streamAt = (x) => -105 + 0.16 * x + 20 * Math.sin(x / 75) + 9 * noise(x / 28, 1, 1);
const railwayAt = (x) => 0.5 * x - 19 + (x < 100 ? 0.25 * (length(x - 100, 120) - 120) : 0);
const trackAt = (x) =>
  8 +
  0.1 * x -
  0.35 * (length(x - 40, 30) + x - 90) * ramp(-40, 60, x) * ramp(900, 100, x) +
  3 * Math.sin(x / 40);

/** How far a place is from the line that `at` gives. */
const offLine = (at, x, y) => Math.abs(y - at(x)) / length(1, at(x + 0.5) - at(x - 0.5));

function heightAt(x, y) {
  const fromFloor = length(y + 100 - 0.16 * x - 14 * Math.sin(x / 75), 70) - 70;
  const spur = 42 * Math.exp(-((length(x - 305, y - 150) / 105) ** 2));
  const folds = (4 + 0.16 * Math.min(fromFloor, 300)) * rough(x / 260 + 9, y / 260, 4);
  return 400 + 0.02 * x + 0.2 * fromFloor + spur + folds;
}

function addCover(color, x, y, ink) {
  const open =
    ramp(120, 20, length((x - 20) / 2.4, y + 12)) + ramp(45, 0, Math.abs(y - streamAt(x)));
  const wood = 60 * (rough(x / 110, y / 110, 8) + 0.05 * noise(x / 7, y / 7, 2) + 0.25 - open);
  blend(color, 0.9, 0.9, 0.82);
  blend(color, 0.73, 0.81, 0.68, ink(-wood, 0));
  const burnt = 36 * (length((x - 118) / 62, (y - 108) / 40) - 1) + 9 * rough(x / 30, y / 30, 6);
  blend(color, 0.72, 0.68, 0.64, ink(burnt, 0));
  blend(color, 0.62, 0.57, 0.53, ink(fromNearest(x + y, 7), 0.3) * ink(burnt, 0));
  blend(color, 0.72, 0.48, 0.36, ink(Math.abs(burnt), 0.5));
}

function addRelief(color, x, y, ink, pixel) {
  const height = heightAt(x, y);
  const [east, north] = [heightAt(x + 1, y) - height, heightAt(x, y + 1) - height];
  const light = clamp(1.03 + 0.24 * (east - north), 0.8, 1.08);
  for (let channel = 0; channel < 3; channel++) color[channel] *= light;
  const interval = CONTOUR_METRES * Math.max(1, Math.round(pixel));
  const isIndex = Math.round(height / interval) % 5 === 0;
  const off = fromNearest(height, interval) / length(east, north);
  blend(color, 0.56, 0.47, 0.34, 0.45 * ink(off, pixel * (isIndex ? 0.75 : 0.35)));
}

function addWays(color, x, y, ink, pixel) {
  const wide = (metres) => Math.max(metres, 0.6 * pixel);
  blend(color, 0.5, 0.66, 0.76, ink(offLine(streamAt, x, y), wide(2.2)));
  blend(color, 0.66, 0.79, 0.87, ink(offLine(streamAt, x, y), 1.5));
  const offTrack = offLine(trackAt, x, y);
  blend(color, 0.58, 0.53, 0.45, ink(offTrack, wide(2.1)));
  blend(color, 0.98, 0.96, 0.9, ink(offTrack, 1.5));
  const offRail = offLine(railwayAt, x, y);
  const isDash = fromNearest(x, 12) < 3;
  if (x > PORTAL_EAST && x < 410) {
    if (isDash) blend(color, 0.4, 0.4, 0.42, 0.8 * ink(Math.abs(offRail - 1.4), 0.25));
    return;
  }
  blend(color, 0.38, 0.38, 0.4, ink(offRail, wide(1.3)));
  if (isDash) blend(color, 0.95, 0.95, 0.93, ink(offRail, 0.7));
}

function addBuildings(color, x, y, ink) {
  for (const [east, north, long, wide, angle] of BUILDINGS) {
    const [dx, dy] = [x - east, y - north];
    if (Math.abs(dx) + Math.abs(dy) > 30) continue;
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    const outside = Math.max(
      Math.abs(dx * cos + dy * sin) - long / 2,
      Math.abs(dy * cos - dx * sin) - wide / 2,
    );
    blend(color, 0.4, 0.37, 0.35, ink(outside, 0));
    blend(color, 0.62, 0.57, 0.53, ink(outside, -0.6));
  }
}

/** Sets the color of the pixel at that place, which is `pixel` metres wide. */
export function paintValley(color, x, y, pixel) {
  /** How much of the pixel is covered by what reaches `reach` from a line, which is `off` away. */
  const ink = (off, reach) => clamp(0.5 + (reach - off) / pixel);
  for (const add of [addCover, addRelief, addWays, addBuildings]) add(color, x, y, ink, pixel);
}
