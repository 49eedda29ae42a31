import type { Map as LeafletMap, Polyline } from 'leaflet';
import type { Tracks } from '../../daemon/web/map/tracks.js';
import { get } from '../api.js';
import { L } from './libraries.js';
import { type Member, conditionOf } from './members.js';
import { TrackPoints } from './track-points.js';

/** After this long with no news, the gateway knows a part of the way that the page does not. */
const MISSED_MS = 10_000;

/** Draws the way that each member came. */
export class TrackLines {
  readonly #map: LeafletMap;
  readonly #onLoaded: () => void;
  readonly #lines = new Map<string, { line: Polyline; drawn: string }>();
  #points: TrackPoints | undefined;
  #toldAt = -Infinity;
  #askAt = 0;

  constructor(map: LeafletMap, onLoaded: () => void) {
    this.#map = map;
    this.#onLoaded = onLoaded;
  }

  extend(members: Member[]): void {
    const now = Date.now();
    if (Math.abs(now - this.#toldAt) > MISSED_MS) this.#askAt = now;
    this.#toldAt = now;
    if (now >= this.#askAt) void this.#load();
    this.#points?.extend(members, now);
  }

  /** Returns whether any track is long enough to see. */
  show(members: Member[], selected: string | undefined): boolean {
    const gone = new Map(this.#lines);
    for (const member of members) {
      const { user } = member;
      const lines = this.#points?.linesOf(member) ?? [];
      if (lines.flat().length < 3) continue;
      gone.delete(user);
      const isUrgent = ['alert', 'lost'].includes(conditionOf(member));
      const drawn = [lines[0]![0], lines.at(-1)!.slice(-2), isUrgent, user === selected].join();
      const before = this.#lines.get(user);
      if (before?.drawn === drawn) continue;
      const line =
        before?.line ??
        L.polyline([], { className: 'imap-track', interactive: false }).addTo(this.#map);
      const { classList } = line.setLatLngs(lines).getElement()!;
      classList.toggle('imap-urgent', isUrgent);
      classList.toggle('imap-selected', user === selected);
      this.#lines.set(user, { line, drawn });
    }
    for (const [user, { line }] of gone) {
      line.remove();
      this.#lines.delete(user);
    }
    return this.#lines.size > 0;
  }

  async #load(): Promise<void> {
    this.#askAt = Infinity;
    try {
      this.#points = new TrackPoints(await get<Tracks>('map/tracks'), Date.now());
    } catch {
      this.#askAt = Date.now() + MISSED_MS;
      return;
    }
    this.#onLoaded();
  }
}
