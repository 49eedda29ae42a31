import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { section, text } from '../../config/fields.js';
import type { TileFile } from '../../io/tiles/file.js';
import { MAX_ZOOM, type TilePlace, type TileSet } from '../../io/tiles/tiles.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { packageFile } from '../../runtime/package-file.js';
import { type Exchange, type Handler, queryOf } from '../api/exchange.js';
import type { Problems } from '../problems.js';
import { type Tracks, readTracks } from './map/tracks.js';

export type { TileSet };

/** Both are null if the daemon was given no file. */
export interface MapInfo {
  tiles: TileSet | null;
  /** Why the file gives no tiles. */
  problem: string | null;
}

/** The console's map: the tiles of the user's file, and the members' tracks. */
export interface MapPart {
  routes: Record<string, Handler>;
  /** The files that the page loads for it, by the path that each is served under. */
  files: Record<string, string>;
  /** Opens the file if need be, and raises or clears its problem. It never fails. */
  check(problems: Problems): Promise<MapInfo>;
  close(): void;
}

const index = text('a whole number', 8).regex(/^\d+$/, 'expected a whole number').transform(Number);
const tileParameters = section({ z: index, x: index, y: index });

function placeOf(exchange: Exchange): TilePlace {
  const { z, x, y } = queryOf(exchange, tileParameters);
  if (z > MAX_ZOOM) throw new McvError('invalid', `z: expected at most ${MAX_ZOOM}`);
  if (Math.max(x, y) >= 2 ** z)
    throw new McvError('invalid', `x and y: expected at most ${2 ** z - 1} at zoom ${z}`);
  return [z, x, y];
}

async function sendTile(exchange: Exchange, file: TileFile | undefined): Promise<void> {
  const { response } = exchange;
  const place = placeOf(exchange);
  if (!file) throw new McvError('refused', 'there is no map file; give the daemon --map FILE');
  const tile = await file.tile(place);
  if (!tile) return void response.writeHead(204).end();
  if (tile.isGzipped) response.setHeader('content-encoding', 'gzip');
  response.writeHead(200, { 'content-type': tile.type }).end(tile.bytes);
}

function pageFiles(): Record<string, string> {
  const { resolve } = createRequire(import.meta.url);
  const vectors = dirname(resolve('protomaps-leaflet/package.json'));
  return {
    '/map.css': packageFile('assets/console/map.css'),
    '/vendor/leaflet.css': resolve('leaflet/dist/leaflet.css'),
    '/vendor/leaflet.js': resolve('leaflet/dist/leaflet.js'),
    '/vendor/protomaps-leaflet.js': join(vectors, 'dist/protomaps-leaflet.js'),
  };
}

/** It does not touch the file, so that no fault of a map can keep a gateway off the air. */
export async function openMap(path: string | undefined): Promise<MapPart> {
  const file =
    path === undefined ? undefined : new (await import('../../io/tiles/file.js')).TileFile(path);
  let isClosed = false;
  let reading: Promise<Tracks> | undefined;

  async function check(problems: Problems): Promise<MapInfo> {
    try {
      const tiles = (await file?.describe()) ?? null;
      problems.clear('map');
      return { tiles, problem: null };
    } catch (error) {
      if (!isClosed) problems.raise('map', causeOf(error));
      return { tiles: null, problem: causeOf(error) };
    }
  }

  return {
    routes: {
      'GET /v1/map': ({ gateway }) => check(gateway.problems),
      'GET /v1/map/tile': (exchange) => sendTile(exchange, file),
      // Pages that ask together share one reading of the log.
      'GET /v1/map/tracks': ({ gateway }) =>
        (reading ??= readTracks(gateway.incident, Date.now()).finally(() => (reading = undefined))),
    },
    files: pageFiles(),
    check,
    close() {
      isClosed = true;
      file?.close();
    },
  };
}
