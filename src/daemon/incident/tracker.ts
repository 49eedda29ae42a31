import { describeLocation } from '../../peer/describe.js';
import type { MemberLocation, PeerInfo, PeerStatus } from '../../peer/status.js';
import type { Party } from '../../protocol/parties.js';
import type { Position } from '../../protocol/presence/messages.js';
import { metresBetween } from '../../protocol/presence/position.js';
import type { Note } from './entry.js';

/** Less than this, or than the fix's own accuracy, is the wander of a receiver that lies still. */
const MOVED_METRES = 5;
/** So that any stretch of the log says where those were who stood still. */
const STILL_MS = 5 * 60_000;

type Place = Position | MemberLocation;
type Sighting = Party & { place: Place };

const isFresher = (a: Place, b: Place): boolean =>
  (Number(a.stale ?? false) - Number(b.stale ?? false) || (a.ageMs ?? 0) - (b.ageMs ?? 0)) < 0;

/** An alert tells where a member is who shares no position otherwise. */
function sightingsOf(status: PeerStatus, peers: PeerInfo[]): Map<string, Sighting> {
  const sightings = new Map<string, Sighting>();
  for (const { user, name, location } of [status, ...peers, ...status.overdue]) {
    const other = sightings.get(user)?.place;
    if (location && (!other || isFresher(location, other)))
      sightings.set(user, { user, name, place: location });
  }
  for (const { user, name, location } of status.alerts)
    if (location && !sightings.has(user)) sightings.set(user, { user, name, place: location });
  return sightings;
}

function noteOf({ user, name, place }: Sighting): Note {
  const { latitude, longitude, ageMs, stale = false } = place;
  return {
    ...{ type: 'position', text: `${name} is at ${describeLocation(place)}`, user, name },
    location: {
      ...{ latitude, longitude, ageMs, stale },
      accuracyMetres: place.accuracyMetres ?? undefined,
      altitudeMetres: place.altitudeMetres ?? undefined,
    },
  };
}

/** Thins the positions of the members, our own user's too, to those that are news. */
export class Tracker {
  #noted = new Map<string, { place: Place; at: number }>();

  look(status: PeerStatus, peers: PeerInfo[], now: number): Note[] {
    const before = this.#noted;
    this.#noted = new Map();
    return [...sightingsOf(status, peers).values()].flatMap((sighting) => {
      const { user, place } = sighting;
      const last = before.get(user);
      const isNews =
        !last ||
        !last.place.stale !== !place.stale ||
        metresBetween(last.place, place) > Math.max(MOVED_METRES, place.accuracyMetres ?? 0) ||
        (!place.stale && now - last.at >= STILL_MS);
      this.#noted.set(user, isNews ? { place, at: now } : last);
      return isNews ? [noteOf(sighting)] : [];
    });
  }
}
