import type { Coords, DoneCallback, GridLayer, GridLayerOptions } from 'leaflet';
import type { TileSet } from '../../daemon/web/map.js';
import { make } from './elements.js';
import { L } from './libraries.js';
import type { TileQueue } from './tile-queue.js';

export function rasterLayer(set: TileSet, queue: TileQueue, options: GridLayerOptions): GridLayer {
  class Pictures extends L.GridLayer {
    override createTile(coords: Coords, done: DoneCallback): HTMLElement {
      const picture = Object.assign(make('img', ''), { alt: '' });
      const show = async (): Promise<void> => {
        const tile = await queue.fetch(coords);
        if (!tile) throw new Error('the file has no such tile');
        const url = (picture.src = URL.createObjectURL(tile));
        await new Promise((resolve, reject) =>
          Object.assign(picture, { onload: resolve, onerror: reject }),
        ).finally(() => URL.revokeObjectURL(url));
      };
      // Leaflet would take the news for a later picture of the same square.
      const end = (error?: Error): unknown => picture.parentNode && done(error, picture);
      show().then(() => end(), end);
      return picture;
    }
  }
  const layer = new Pictures({
    ...options,
    className: 'imap-raster',
    minNativeZoom: set.minZoom,
    maxNativeZoom: set.maxZoom,
    // Each step farther out takes four times the tiles.
    minZoom: set.minZoom - 1,
  });
  queue.serve(layer, (square) => square);
  return layer;
}
