import type { LatLngBounds, Map as LeafletMap, Point } from 'leaflet';
import { L } from './libraries.js';
import type { Member } from './members.js';

/** Closer than this, a crew that stands together would have no surroundings. */
const CLOSEST_FIT = 18.5;
const FARTHEST_FOCUS = 16;
/** In pixels. The larger top leaves room for the buttons. */
const MARGIN = { side: 24, top: 72, bottom: 36 };

/** Keeps everyone in view, or one member, until the user moves the map. */
export class Viewpoint {
  readonly #map: LeafletMap;
  #subject: 'all' | { user: string } | undefined = 'all';
  #isNew = true;
  #isOurMove = false;

  constructor(map: LeafletMap) {
    this.#map = map;
    map.on('movestart', () => {
      if (!this.#isOurMove) this.#subject = undefined;
    });
  }

  get showsAll(): boolean {
    return this.#subject === 'all';
  }

  follow(subject: 'all' | { user: string }): void {
    this.#subject = subject;
    this.#isNew = true;
  }

  resize(): void {
    this.#isNew = true;
    this.#move(() => this.#map.invalidateSize({ animate: false }));
  }

  /** It moves only when it has to, since a map that creeps is hard to read and to tap. */
  keep(members: Member[], otherwise: LatLngBounds | undefined): void {
    const map = this.#map;
    const subject = this.#subject;
    if (!subject) return;
    const places = members
      .filter(({ user }) => subject === 'all' || subject.user === user)
      .flatMap(({ place }) => (place ? [place.at] : []));
    const bounds = places.length > 0 ? L.latLngBounds(places) : subject === 'all' && otherwise;
    if (!bounds) return;
    const size = map.getSize();
    const { side, top, bottom } = MARGIN;
    const isInside = ({ x, y }: Point): boolean =>
      x >= side && x <= size.x - side && y >= top - side / 2 && y <= size.y - side;
    const isSeen = places.every((at) => isInside(map.latLngToContainerPoint(at)));
    const spare = size.multiplyBy(0.16);
    const padding = spare.add([2 * side, top + bottom]);
    const zoom =
      subject === 'all'
        ? Math.min(CLOSEST_FIT, map.getBoundsZoom(bounds, false, padding))
        : Math.max(FARTHEST_FOCUS, map.getZoom());
    if (!this.#isNew && isSeen && zoom < map.getZoom() + 1) return;
    this.#isNew = false;
    const middle = map
      .project(bounds.getSouthWest(), zoom)
      .add(map.project(bounds.getNorthEast(), zoom))
      .divideBy(2)
      .subtract([0, subject === 'all' ? (top - bottom) / 2 : 0]);
    this.#move(() => map.setView(map.unproject(middle, zoom), zoom, { animate: false }));
  }

  #move(move: () => void): void {
    this.#isOurMove = true;
    move();
    this.#isOurMove = false;
  }
}
