import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import sqlite from 'node-sqlite3-wasm';
import { afterAll, afterEach, expect, test } from 'vitest';
import { TileFile } from '../../../src/io/tiles/file.js';
import { openPmtiles } from '../../../src/io/tiles/pmtiles.js';
import {
  VECTOR_TYPE,
  boundsOf,
  layerNames,
  plainText,
  tileOf,
} from '../../../src/io/tiles/tiles.js';
import { isPrintable } from '../../../src/runtime/text.js';
import { mapFile } from '../../support/map.js';

const scratch = mkdtempSync(join(tmpdir(), 'mcv-test-'));
const opened = [];
afterEach(() => opened.splice(0).forEach((file) => file.close()));
afterAll(() => rmSync(scratch, { recursive: true }));

const NORTH_WEST = [15, 17134, 11591];
const TOWN = [14, 8567, 5795];

const fileAt = (path) => opened[opened.push(new TileFile(path)) - 1];

/** In a folder of its own, under a name that says nothing of its kind. */
function written(bytes) {
  const path = join(mkdtempSync(join(scratch, 'map-')), 'map');
  writeFileSync(path, bytes);
  return path;
}
const copyOf = (name) => written(readFileSync(mapFile(name)));

function changed(name, change) {
  const bytes = readFileSync(mapFile(name));
  return written(change(bytes) ?? bytes);
}

function edited(name, sql) {
  const path = copyOf(name);
  const database = new sqlite.Database(path);
  database.exec(sql);
  database.close();
  return path;
}

test.each([
  ['png.pmtiles', 'image/png'],
  ['png.mbtiles', 'image/png'],
  ['jpeg.mbtiles', 'image/jpeg'],
  ['webp-wal.mbtiles', 'image/webp'],
])('reads %s, and never writes in its folder', async (name, type) => {
  const path = copyOf(name);
  utimesSync(dirname(path), 0, 0);
  const file = fileAt(path);
  expect(await file.describe()).toEqual({
    ...{ kind: 'raster', minZoom: 15, maxZoom: 15, attribution: '© Test town', layers: [] },
    bounds: [8.23975, 46.49083, 8.26172, 46.50595].map((degrees) => expect.closeTo(degrees, 4)),
  });
  expect(await file.tile(NORTH_WEST)).toMatchObject({ type, isGzipped: false });
  expect(await file.tile([15, 17134, 11590])).toBeUndefined();
  expect(await file.tile([3, 0, 0])).toBeUndefined();
  expect([readdirSync(dirname(path)), statSync(dirname(path)).mtimeMs]).toEqual([['map'], 0]);
  expect(readFileSync(path)).toEqual(readFileSync(mapFile(name)));
});

test('gives the same tile for a place from both kinds of file', async () => {
  const files = ['png.pmtiles', 'png.mbtiles'].map((name) => fileAt(mapFile(name)));
  const tiles = (place) => Promise.all(files.map((file) => file.tile(place)));
  const [north, south] = [await tiles(NORTH_WEST), await tiles([15, 17134, 11592])];
  expect([north[0], south[0]]).toEqual([north[1], south[1]]);
  expect(north[0]).not.toEqual(south[0]);
});

test.each([
  ['protomaps.pmtiles', 'roads', true],
  ['openmaptiles.mbtiles', 'transportation', true],
  ['survey.mbtiles', 'pipes', false],
])('reads the vector tiles of %s', async (name, layer, isGzipped) => {
  const file = fileAt(mapFile(name));
  const layers = expect.arrayContaining([layer]);
  expect(await file.describe()).toMatchObject({ kind: 'vector', minZoom: 13, maxZoom: 14, layers });
  const tile = await file.tile(TOWN);
  expect(tile).toMatchObject({ type: VECTOR_TYPE, isGzipped });
  expect(String(isGzipped ? gunzipSync(tile.bytes) : Buffer.from(tile.bytes))).toContain(layer);
});

test('reads a tile that lies 6 GB into a file', async () => {
  const bytes = readFileSync(mapFile('png.pmtiles'));
  const tiles = bytes.subarray(Number(bytes.readBigUInt64LE(56)));
  bytes.writeBigUInt64LE(6_000_000_000n, 56);
  const path = written(bytes);
  const handle = await open(path, 'r+');
  await handle.write(tiles, 0, tiles.length, 6e9).finally(() => handle.close());
  expect(await fileAt(path).tile(NORTH_WEST)).toMatchObject({ type: 'image/png' });
});

test('takes MBTiles with no metadata, whose tiles are a view, beside a lock that was left', async () => {
  const path = edited(
    'png.mbtiles',
    'DROP TABLE metadata; ALTER TABLE tiles RENAME TO kept; CREATE VIEW tiles AS SELECT * FROM kept',
  );
  mkdirSync(`${path}.lock`);
  expect(await fileAt(path).describe()).toMatchObject({
    maxZoom: 15,
    bounds: [-180, -85.06, 180, 85.06],
  });
});

test.each([
  ['no such file or folder', () => join(scratch, 'absent')],
  ['it is not a file', () => scratch],
  ['it is neither PMTiles of version 3 nor MBTiles', () => written('')],
  ['it is cut short', () => changed('png.pmtiles', (bytes) => bytes.subarray(0, -1))],
  ['only gzip is supported', () => changed('png.pmtiles', (bytes) => bytes.fill(4, 98, 99))],
  ['its tiles are not PNG', () => changed('png.pmtiles', (bytes) => bytes.fill(5, 99, 100))],
  [
    'a directory is damaged',
    () => changed('png.pmtiles', (bytes) => bytes.fill(1, 97, 98).fill(255, 127, 132)),
  ],
  ['malformed', () => changed('png.mbtiles', (bytes) => bytes.subarray(0, 2048))],
  ['has no table of tiles', () => edited('png.mbtiles', 'DROP TABLE tiles')],
  ['it holds no tiles', () => edited('png.mbtiles', 'DELETE FROM tiles')],
  [
    'over 8 MiB',
    () =>
      edited(
        'png.mbtiles',
        'UPDATE tiles SET tile_data = zeroblob(9000000) WHERE rowid = 1; DELETE FROM tiles WHERE rowid > 1',
      ),
  ],
])('names the cause: %s', async (cause, make) => {
  const path = make();
  await expect(fileAt(path).describe()).rejects.toThrow(
    new RegExp(`^cannot read the map ${path}: .*${cause}`),
  );
});

test('opens the file afresh after it has failed', async () => {
  const path = copyOf('png.pmtiles');
  const file = fileAt(path);
  await file.describe();
  truncateSync(path, 200);
  await expect(file.tile(NORTH_WEST)).rejects.toThrow('it is cut short');
  await expect(file.describe()).rejects.toThrow('it is cut short');
  copyFileSync(mapFile('survey.mbtiles'), path);
  expect(await file.describe()).toMatchObject({ kind: 'vector' });
});

test('refuses a tile while too many wait, and answers those when it is closed', async () => {
  const file = fileAt(mapFile('png.pmtiles'));
  const answers = Array.from({ length: 65 }, () =>
    file.tile(NORTH_WEST).catch(({ message }) => message),
  );
  file.close();
  expect((await Promise.all(answers)).map((message) => message.split(': ')[1])).toEqual([
    ...Array(64).fill('it was closed'),
    'too many tiles are waiting for it',
  ]);
});

test('a damaged PMTiles file gives a sound description or an error', async () => {
  const damage = fc.array(fc.tuple(fc.integer({ min: 8, max: 200 }), fc.nat(255)), {
    maxLength: 4,
  });
  await fc.assert(
    fc.asyncProperty(damage, async (changes) => {
      const handle = await open(
        changed('protomaps.pmtiles', (bytes) => changes.forEach(([at, to]) => (bytes[at] = to))),
      );
      const set = await openPmtiles(handle)
        .then(async (reader) => (await reader.read(TOWN), reader.set))
        .catch((error) => error)
        .finally(() => handle.close());
      if (set instanceof Error) expect(set.message).not.toBe('');
      else expect(set.minZoom <= set.maxZoom && set.maxZoom <= 24).toBe(true);
    }),
  );
});

test('refuses a tile that is no picture, or that unpacks to too much', () => {
  expect(() => tileOf(Buffer.from('<svg/>'))).toThrow('not PNG, JPEG, WebP or MVT');
  expect(() => tileOf(gzipSync(Buffer.alloc(9e6, 0x1a)))).toThrow('over 8 MiB');
});

test('any metadata gives short printable text, an area and names', () => {
  expect(plainText('<b>A</b> &amp;\n&#169; &#xe9; &constructor; &#9999999;')).toBe(
    'A & © é &constructor; &#9999999;',
  );
  const html = fc.array(
    fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.nat(0x2100).map((code) => `&#${code};`),
    ),
  );
  fc.assert(
    fc.property(
      html,
      fc.array(fc.double(), { maxLength: 5 }),
      fc.jsonValue(),
      (parts, numbers, json) => {
        const text = plainText(parts.join(''));
        const [west, south, east, north] = boundsOf(numbers);
        expect([isPrintable(text), text.length <= 300, west < east, south < north]).not.toContain(
          false,
        );
        expect(layerNames([json, { id: 'roads' }]).at(-1)).toBe('roads');
      },
    ),
  );
});
