import type { Coords, GridLayer } from 'leaflet';
import { request } from '../api.js';

/** A browser has six connections to the gateway, and an alert must never wait for one. */
const MAX_IN_FLIGHT = 2;
const ANSWER_WAIT_MS = 15_000;

export type TileIndex = Pick<Coords, 'z' | 'x' | 'y'>;

interface Job {
  route: string;
  resolve(tile: Blob | undefined): void;
  reject(cause: unknown): void;
  /** Set once it is in flight. */
  abort?: AbortController;
}

const routeOf = ({ z, x, y }: TileIndex): string => `map/tile?z=${z}&x=${x}&y=${y}`;

/** Fetches tiles in the order asked, and drops those that have left the view. */
export class TileQueue {
  readonly #onFailure: (error: unknown) => void;
  readonly #jobs = new Set<Job>();
  /** The route that each square of the layer is drawn from. */
  readonly #needed = new Map<HTMLElement, string>();
  #isDue = false;

  constructor(onFailure: (error: unknown) => void) {
    this.#onFailure = onFailure;
  }

  serve(layer: GridLayer, tileFor: (square: TileIndex) => TileIndex): void {
    layer.on('tileloadstart', ({ tile, coords }) =>
      this.#needed.set(tile, routeOf(tileFor(coords))),
    );
    layer.on('tileunload', ({ tile }) => {
      this.#needed.delete(tile);
      this.#advanceSoon();
    });
  }

  /** Undefined where the file has no tile. One that is dropped fails with an AbortError. */
  fetch(tile: TileIndex): Promise<Blob | undefined> {
    return new Promise((resolve, reject) => {
      this.#jobs.add({ route: routeOf(tile), resolve, reject });
      this.#advanceSoon();
    });
  }

  /** Leaflet adds and removes many squares in one go, and only the outcome counts. */
  #advanceSoon(): void {
    if (!this.#isDue) queueMicrotask(() => this.#advance());
    this.#isDue = true;
  }

  #advance(): void {
    this.#isDue = false;
    const needed = new Set(this.#needed.values());
    for (const job of this.#jobs) {
      if (needed.has(job.route)) continue;
      this.#jobs.delete(job);
      job.abort?.abort();
      job.reject(new DOMException('the tile has left the view', 'AbortError'));
    }
    // Those in flight are the oldest, and so are among these.
    for (const job of [...this.#jobs].slice(0, MAX_IN_FLIGHT)) if (!job.abort) void this.#run(job);
  }

  async #run(job: Job): Promise<void> {
    const abort = (job.abort = new AbortController());
    const timer = setTimeout(() => abort.abort(), ANSWER_WAIT_MS);
    try {
      const tile = await (await request(job.route, { signal: abort.signal })).blob();
      job.resolve(tile.size > 0 ? tile : undefined);
    } catch (error) {
      if (this.#jobs.has(job)) this.#onFailure(error);
      job.reject(error);
    }
    clearTimeout(timer);
    this.#jobs.delete(job);
    this.#advanceSoon();
  }
}
