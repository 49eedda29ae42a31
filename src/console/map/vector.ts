import type { GridLayer, GridLayerOptions } from 'leaflet';
import type * as Protomaps from 'protomaps-leaflet';
import type { TileSet } from '../../daemon/web/map.js';
import type { TileIndex, TileQueue } from './tile-queue.js';
import { type Theme, landColour, styleOf } from './vector-style.js';

type Archive = ConstructorParameters<typeof Protomaps.PmtilesSource>[0];

/** A vector tile is drawn 512 pixels wide, which is one zoom level more than a square of Leaflet's. */
const LEVELS = 1;

export function vectorLayer(
  library: typeof Protomaps,
  { minZoom, maxZoom, layers }: TileSet,
  queue: TileQueue,
  options: GridLayerOptions,
  theme: Theme,
): GridLayer {
  const archive = {
    async getZxy(z: number, x: number, y: number) {
      const tile = await queue.fetch({ z, x, y });
      return tile && { data: await tile.arrayBuffer() };
    },
  } as Archive;
  // A source remembers every request that it has made, so each gets its own.
  const source = {
    get: (tile: TileIndex, size: number) =>
      new library.PmtilesSource(archive, false).get(tile, size),
  };
  const view = new library.View(new library.TileCache(source, 256 << LEVELS), maxZoom, LEVELS);
  const layer = library.leafletLayer({
    ...options,
    ...styleOf(library, layers, theme),
    backgroundColor: landColour(theme),
    minZoom: minZoom + LEVELS,
    sources: {},
  }) as unknown as GridLayer;
  queue.serve(layer, (square) => view.dataTileForDisplayTile(square).dataTile);
  return Object.assign(layer, { views: new Map([['', view]]) });
}
