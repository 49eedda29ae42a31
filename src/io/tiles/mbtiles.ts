import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import sqlite, { type Database } from 'node-sqlite3-wasm';
import { attempt, causeOf } from '../../runtime/errors.js';
import {
  MAX_PART_BYTES,
  MAX_ZOOM,
  type TileReader,
  VECTOR_TYPE,
  boundsOf,
  layerNames,
  plainText,
  tileOf,
} from './tiles.js';

const DATA = `iif(length(tile_data) > ${MAX_PART_BYTES}, NULL, tile_data) AS data`;

function scratchFolder(): string {
  try {
    return mkdtempSync(join(tmpdir(), 'mcv-map-'));
  } catch (error) {
    throw new Error(`MBTiles needs a temporary folder in ${tmpdir()}: ${causeOf(error)}`, {
      cause: error,
    });
  }
}

/**
 * This SQLite locks by making a folder beside the file, even to read. So it is given a link in a
 * folder of ours. It locks once and for all, after which that folder can go.
 */
function openDatabase(path: string): Database {
  const folder = scratchFolder();
  try {
    const link = join(folder, 'map');
    symlinkSync(resolve(path), link);
    const database = new sqlite.Database(link, { readOnly: true });
    database.exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA temp_store = MEMORY');
    if (!database.get("SELECT 1 FROM sqlite_schema WHERE name = 'tiles' COLLATE NOCASE"))
      throw new Error('it is an SQLite database, but has no table of tiles as MBTiles has');
    return database;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function bytesOf(data: unknown): Uint8Array {
  if (data instanceof Uint8Array) return data;
  throw new Error('a tile is damaged, or over 8 MiB');
}

export function openMbtiles(path: string): TileReader {
  const database = openDatabase(path);
  const metadata = (name: string): string => {
    const row = attempt(() => database.get('SELECT value FROM metadata WHERE name = ?', name));
    return typeof row?.value === 'string' ? row.value : '';
  };
  // The index gives these at once, and the metadata may be missing or wrong.
  const [first, last] = ['ASC', 'DESC'].map((order) =>
    database.get(
      `SELECT zoom_level AS zoom, ${DATA} FROM tiles WHERE zoom_level BETWEEN 0 AND ${MAX_ZOOM} ORDER BY zoom_level ${order} LIMIT 1`,
    ),
  );
  if (!first || !last) throw new Error('it holds no tiles');
  return {
    set: {
      kind: tileOf(bytesOf(last.data)).type === VECTOR_TYPE ? 'vector' : 'raster',
      minZoom: Number(first.zoom),
      maxZoom: Number(last.zoom),
      bounds: boundsOf(metadata('bounds').split(',').map(Number)),
      attribution: plainText(metadata('attribution')),
      layers: layerNames(
        attempt(() => (JSON.parse(metadata('json')) as { vector_layers?: unknown }).vector_layers),
      ),
    },
    read([zoom, column, row]) {
      const found = database.get(
        `SELECT ${DATA} FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?`,
        // MBTiles counts rows from the south.
        [zoom, column, 2 ** zoom - 1 - row],
      );
      return found ? bytesOf(found.data) : undefined;
    },
  };
}
