import { readFileSync } from 'node:fs';
import { PMTiles, TileType } from 'pmtiles';
import { expect, test } from 'vitest';
import { lossBetween } from '../../../sim/demo/air.js';
import { ROUND_MS, fixOf, placeOf } from '../../../sim/demo/places.js';
import { teamConfigs } from '../../../sim/demo/team.js';
import { metresBetween } from '../../../src/protocol/presence/position.js';

const names = teamConfigs().map(({ user }) => user.name);
const seconds = Array.from({ length: ROUND_MS / 1000 }, (_, second) => second);
const lossAt = (second, one, other) =>
  lossBetween(placeOf(one, 1000 * second), placeOf(other, 1000 * second));

test.each(names)('%s ends a round where it began, and reports the place that it is at', (name) => {
  expect(metresBetween(fixOf(name, 0), fixOf(name, ROUND_MS))).toBeCloseTo(0);
  const metres = Math.hypot(...placeOf(name, 9000));
  expect(metresBetween(fixOf('post', 0), fixOf(name, 9000))).toBeCloseTo(metres, 0);
});

test('loss rises toward the edge of range', () => {
  const losses = [0, 95, 100, 110, 115, 500].map((metres) => lossBetween([0, 0], [metres, 0]));
  expect(losses).toEqual([0, 0, 0.0625, 0.5625, 1, 1]);
});

test('the crew needs the relay, and alice alone leaves the range of all, for a few seconds', () => {
  for (const second of seconds) {
    for (const name of ['alice', 'bob', 'carol']) expect(lossAt(second, 'post', name)).toBe(1);
    for (const name of ['post', 'bob', 'carol']) expect(lossAt(second, 'relay', name)).toBe(0);
    expect(lossAt(second, 'post', 'drone')).toBeLessThan(0.01);
  }
  const alone = seconds.filter((second) =>
    names.every((name) => name === 'alice' || lossAt(second, 'alice', name) === 1),
  );
  expect(alone.length).toBeGreaterThan(3);
  expect(alone.length).toBeLessThan(10);
});

test('the pmtiles library finds a tile of the map under every walk, and beside it', async () => {
  const file = readFileSync('assets/demo.pmtiles');
  const map = new PMTiles({
    getKey: () => 'demo',
    getBytes: async (at, length) => ({
      data: Uint8Array.from(file.subarray(at, at + length)).buffer,
    }),
  });
  const { tileType, minZoom, maxZoom } = await map.getHeader();
  expect(file.length).toBeLessThan(600_000);
  expect({ tileType, minZoom, maxZoom }).toEqual({
    tileType: TileType.Webp,
    minZoom: 14,
    maxZoom: 18,
  });
  expect((await map.getMetadata()).attribution).toMatch(/invented/);
  const fixes = names.flatMap((name) => seconds.map((second) => fixOf(name, 1000 * second)));
  for (const { latitude, longitude } of fixes) {
    const mercator = Math.log(Math.tan(Math.PI / 4 + (latitude * Math.PI) / 360));
    const [x, y] = [0.5 + longitude / 360, 0.5 - mercator / (2 * Math.PI)];
    for (let zoom = minZoom; zoom <= maxZoom; zoom++) {
      for (const beside of zoom === maxZoom ? [-3, 0, 3] : [0]) {
        const [column, row] = [x, y].map((share) => Math.floor(share * 2 ** zoom) + beside);
        const tile = Buffer.from((await map.getZxy(zoom, column, row)).data);
        expect(tile.toString('latin1', 8, 12)).toBe('WEBP');
        expect(tile.readUInt32LE(4) + 8).toBe(tile.length);
      }
    }
  }
});
