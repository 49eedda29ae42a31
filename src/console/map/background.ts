import type { GridLayer, LatLngBounds, Map as LeafletMap } from 'leaflet';
import type { MapInfo, TileSet } from '../../daemon/web/map.js';
import { Refusal, get } from '../api.js';
import { L, loadProtomaps } from './libraries.js';
import { rasterLayer } from './raster.js';
import { TileQueue } from './tile-queue.js';
import type { Theme } from './vector-style.js';
import { vectorLayer } from './vector.js';

const RETRY_MS = 15_000;
/** Well out of view, and still a length that a browser takes. */
const FAR_PIXELS = 20_000;

const causeOf = (error: unknown): string =>
  error instanceof Refusal ? error.message : 'the gateway did not send it';

/** The tiles of the user's file. After a failure it tries again by itself. */
export class Background {
  readonly #map: LeafletMap;
  readonly #onChange: () => void;
  readonly #queue = new TileQueue((error) =>
    this.#fail(`Part of the background is missing: ${causeOf(error)}`),
  );
  #makeLayer: (() => GridLayer) | undefined;
  #layer: GridLayer | undefined;
  #theme: Theme = 'dark';
  #retry: ReturnType<typeof setTimeout> | undefined;
  #isClosed = false;
  set: TileSet | undefined;
  bounds: LatLngBounds | undefined;
  problem = '';

  constructor(map: LeafletMap, onChange: () => void) {
    this.#map = map;
    this.#onChange = onChange;
    map.on('zoom moveend', () => this.#clip());
    void this.#load();
  }

  /** No grid can be seen. */
  get fillsView(): boolean {
    const { minZoom = Infinity } = (this.#layer?.options ?? {}) as { minZoom?: number };
    const map = this.#map;
    return !this.problem && map.getZoom() >= minZoom && this.bounds!.contains(map.getBounds());
  }

  setTheme(theme: Theme): void {
    const isRepainted = theme !== this.#theme && this.set?.kind === 'vector';
    this.#theme = theme;
    if (isRepainted) this.#replaceLayer();
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#retry);
  }

  async #load(): Promise<void> {
    try {
      const { tiles, problem } = await get<MapInfo>('map');
      const library = tiles?.kind === 'vector' ? await loadProtomaps() : undefined;
      if (this.#isClosed) return;
      if (problem) return this.#fail(`No background: ${problem}`);
      const [west, south, east, north] = tiles?.bounds ?? [0, 0, 0, 0];
      const bounds = L.latLngBounds([south, west], [north, east]);
      const options = { bounds, noWrap: true, updateWhenZooming: false };
      this.problem = '';
      this.set = tiles ?? undefined;
      this.bounds = tiles ? bounds : undefined;
      this.#makeLayer = tiles
        ? () =>
            library
              ? vectorLayer(library, tiles, this.#queue, options, this.#theme)
              : rasterLayer(tiles, this.#queue, options)
        : undefined;
    } catch (error) {
      return this.#fail(`No background: ${causeOf(error)}`);
    }
    this.#replaceLayer();
    this.#clip();
    this.#onChange();
  }

  /** A tile at the edge is blank beyond the file's bounds, which would pass for empty ground. */
  #clip(): void {
    if (!this.bounds) return;
    const map = this.#map;
    const corners = [this.bounds.getNorthWest(), this.bounds.getSouthEast()];
    const centre = map.latLngToLayerPoint(map.getCenter());
    const near = (value: number, middle: number): string =>
      `${Math.max(middle - FAR_PIXELS, Math.min(value, middle + FAR_PIXELS))}px`;
    const [left, top, right, bottom] = corners
      .map((corner) => map.latLngToLayerPoint(corner))
      .flatMap(({ x, y }) => [near(x, centre.x), near(y, centre.y)]);
    map.getPane('tilePane')!.style.clipPath =
      `polygon(${left} ${top}, ${right} ${top}, ${right} ${bottom}, ${left} ${bottom})`;
  }

  #replaceLayer(): void {
    this.#layer?.remove();
    this.#layer = this.#makeLayer?.().addTo(this.#map);
  }

  #fail(problem: string): void {
    if (this.#isClosed) return;
    this.problem = problem;
    clearTimeout(this.#retry);
    this.#retry = setTimeout(() => void this.#load(), RETRY_MS);
    this.#onChange();
  }
}
