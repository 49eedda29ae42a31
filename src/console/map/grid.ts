import type { Map as LeafletMap, Point, Polyline } from 'leaflet';
import { L } from './libraries.js';

const EQUATOR_METRES = 40_075_017;
const MIN_PIXELS = 56;
/** Farther out, the scale differs too much across the view. */
const MIN_ZOOM = 7;

/** Squares of a round number of metres. They lie under the tiles, and so show where there are none. */
export class Grid {
  readonly #map: LeafletMap;
  readonly #lines: Polyline;

  constructor(map: LeafletMap) {
    this.#map = map;
    map.createPane('grid').style.zIndex = '150';
    const options = { className: 'imap-grid', pane: 'grid', interactive: false };
    this.#lines = L.polyline([], options).addTo(map);
  }

  /** Returns the size of a square in words, or nothing if there are none. */
  draw(): string | undefined {
    const map = this.#map;
    if (map.getZoom() < MIN_ZOOM) return void this.#lines.setLatLngs([]);
    // It is rounded so that the lines stay put while the map is moved.
    const latitude = Math.round(map.getCenter().lat * 10) / 10;
    const metresPerPixel =
      (EQUATOR_METRES * Math.cos((latitude * Math.PI) / 180)) / (256 * 2 ** map.getZoom());
    const least = MIN_PIXELS * metresPerPixel;
    const power = 10 ** Math.floor(Math.log10(least));
    const metres = power * [1, 2, 5, 10].find((factor) => factor * power >= least)!;
    const step = metres / metresPerPixel;
    const { min, max } = map.getPixelBounds() as { min: Point; max: Point };
    const steps = (from: number, to: number): number[] =>
      Array.from(
        { length: Math.ceil((to - from) / step) + 5 },
        (_, index) => (Math.floor(from / step) + index - 2) * step,
      );
    const [columns, rows] = [steps(min.x, max.x), steps(min.y, max.y)];
    const ends = (all: number[]): number[] => [all[0]!, all.at(-1)!];
    this.#lines.setLatLngs([
      ...columns.map((x) => ends(rows).map((y) => map.unproject([x, y]))),
      ...rows.map((y) => ends(columns).map((x) => map.unproject([x, y]))),
    ]);
    return metres < 1000 ? `Grid ${metres} m` : `Grid ${metres / 1000} km`;
  }
}
