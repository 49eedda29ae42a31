// Makes assets/demo.pmtiles, the demo's map of an invented valley. Needs ffmpeg with libwebp.
// Run: npm run build && node scripts/make-map.js
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ORIGIN, locationOf } from '../dist/sim/demo/places.js';
import { pmtilesOf } from './map/pmtiles.js';
import { paintValley } from './map/valley.js';

const SIDE = 256;
const ZOOMS = [14, 15, 16, 17, 18];
/** In metres from the post. */
const [SOUTH_WEST, CENTRE, NORTH_EAST] = [
  [-500, -400],
  [120, 35],
  [740, 470],
].map(locationOf);

/** Web Mercator, in tiles. */
const project = ({ latitude, longitude }, zoom) => [
  2 ** zoom * (0.5 + longitude / 360),
  2 ** zoom * (0.5 - Math.asinh(Math.tan((latitude * Math.PI) / 180)) / (2 * Math.PI)),
];

function* tilesAt(zoom) {
  const [west, south] = project(SOUTH_WEST, zoom).map(Math.floor);
  const [east, north] = project(NORTH_EAST, zoom).map(Math.floor);
  for (let y = north; y <= south; y++) for (let x = west; x <= east; x++) yield { zoom, x, y };
}

function draw({ zoom, x, y }) {
  const [originX, originY] = project(ORIGIN, zoom);
  const pixel = 1 / SIDE / (project(locationOf([1, 0]), zoom)[0] - originX);
  const [left, top] = [SIDE * (x - originX) + 0.5, SIDE * (y - originY) + 0.5];
  const color = new Float64Array(3);
  const pixels = new Uint8ClampedArray(3 * SIDE ** 2);
  for (let at = 0; at < SIDE ** 2; at++) {
    paintValley(color, pixel * (left + (at % SIDE)), -pixel * (top + Math.floor(at / SIDE)), pixel);
    for (let channel = 0; channel < 3; channel++) pixels[3 * at + channel] = 255 * color[channel];
  }
  return Buffer.from(pixels.buffer);
}

const tiles = ZOOMS.flatMap((zoom) => [...tilesAt(zoom)]);
const folder = mkdtempSync(join(tmpdir(), 'mcv-map-'));
execFileSync(
  'ffmpeg',
  [
    ...['-v', 'error', '-f', 'rawvideo', '-pix_fmt', 'rgb24', '-s', `${SIDE}x${SIDE}`, '-i', '-'],
    ...['-c:v', 'libwebp', '-quality', '80', '-f', 'image2', join(folder, '%d.webp')],
  ],
  { input: Buffer.concat(tiles.map(draw)) },
);
tiles.forEach((tile, index) => (tile.bytes = readFileSync(join(folder, `${index + 1}.webp`))));
rmSync(folder, { recursive: true });

const degreesOf = ({ longitude, latitude }) => [longitude, latitude];
writeFileSync(
  new URL('../assets/demo.pmtiles', import.meta.url),
  pmtilesOf(tiles, {
    bounds: [SOUTH_WEST, NORTH_EAST].flatMap(degreesOf),
    centre: degreesOf(CENTRE),
    centreZoom: 17,
    metadata: { name: 'Demo valley', type: 'baselayer', attribution: 'An invented place' },
  }),
);
