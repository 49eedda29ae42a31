/** Positions as GeoJSON (RFC 7946): a line for each unbroken stretch, and a point for each alert. */
import type { IncidentEntry } from '../daemon/incident/entry.js';
import { locationIn } from './location.js';

const MAX_POINTS = 2000;
/** The log repeats a position more often than this for as long as it is known. */
const MAX_PAUSE_MS = 6 * 60_000;

interface Track {
  last: IncidentEntry;
  coordinates: number[][];
  times: string[];
}

function featureOf({ last: { user, name }, coordinates, times }: Track): object {
  return {
    type: 'Feature',
    geometry:
      coordinates.length > 1
        ? { type: 'LineString', coordinates }
        : { type: 'Point', coordinates: coordinates[0] },
    properties: { kind: 'track', user, name, time: times[0], coordTimes: times },
  };
}

/** Each method returns the next piece of the file. */
export class Tracks {
  readonly #open = new Map<string | undefined, Track>();
  #count = 0;

  head(): string {
    return '{"type":"FeatureCollection","features":[';
  }

  add(entry: IncidentEntry): string {
    const place = locationIn(entry);
    if (!place) return '';
    const { type, user, name, group, run, uptimeMs, correctedTime: time = entry.time } = entry;
    const point = [place.longitude, place.latitude];
    if (type === 'alert-raised') {
      const properties = { kind: 'alert', user, name, group, time, stale: place.stale ?? false };
      const geometry = { type: 'Point', coordinates: point };
      return this.#text({ type: 'Feature', geometry, properties });
    }
    if (type !== 'position') return '';
    let track = this.#open.get(user);
    // No line is drawn over a time in which no one knew where the member was.
    const isBroken =
      track &&
      (place.stale ||
        track.last.run !== run ||
        uptimeMs - track.last.uptimeMs > MAX_PAUSE_MS ||
        Math.abs(track.coordinates.at(-1)![0]! - place.longitude) > 180);
    const text = isBroken ? this.#close(user) : '';
    if (place.stale) return text;
    track = this.#open.get(user) ?? { last: entry, coordinates: [], times: [] };
    this.#open.set(user, Object.assign(track, { last: entry }));
    track.times.push(time);
    // The next line begins where a full one ends.
    return track.coordinates.push(point) < MAX_POINTS ? text : this.#close(user) + this.add(entry);
  }

  tail(): string {
    return `${[...this.#open.keys()].map((user) => this.#close(user)).join('')}\n]}\n`;
  }

  #close(user: string | undefined): string {
    const text = this.#text(featureOf(this.#open.get(user)!));
    this.#open.delete(user);
    return text;
  }

  #text(feature: object): string {
    return `${this.#count++ > 0 ? ',' : ''}\n${JSON.stringify(feature)}`;
  }
}
