/** The members' tracks: the gateway's from before, carried on from what the page is told. */
import type { Tracks } from '../../daemon/web/map/tracks.js';
import type { Member, Place } from './members.js';

/** As in the incident log: less than this is the wander of a receiver that lies still. */
const MOVED_METRES = 5;
const METRES_PER_DEGREE = 111_195;

type Spot = Place['at'];

interface Track {
  points: { at: Spot; time: number; afterGap: boolean }[];
  isBroken: boolean;
}

function metresApart([latitude, longitude]: Spot, other: Spot): number {
  const east = (other[1] - longitude) * Math.cos((latitude * Math.PI) / 180);
  return Math.hypot(other[0] - latitude, east) * METRES_PER_DEGREE;
}

export class TrackPoints {
  readonly #spanMs: number;
  readonly #maxPoints: number;
  readonly #tracks = new Map<string, Track>();

  constructor({ spanMs, maxPoints, members }: Tracks, now: number) {
    this.#spanMs = spanMs;
    this.#maxPoints = maxPoints;
    for (const { user, points } of members)
      this.#tracks.set(user, {
        points: points.map(([latitude, longitude, ageMs, afterGap]) => ({
          at: [latitude, longitude],
          time: now - ageMs,
          afterGap,
        })),
        isBroken: false,
      });
  }

  /** Adds where the members are now, and forgets what is too old. */
  extend(members: Member[], now: number): void {
    const live = new Set<string>();
    for (const { user, place } of members) {
      if (!place || place.stale) continue;
      live.add(user);
      const track = this.#tracks.get(user) ?? { points: [], isBroken: false };
      this.#tracks.set(user, track);
      const last = track.points.at(-1);
      const isDue = !last || now - last.time >= this.#spanMs / this.#maxPoints;
      const hasMoved =
        !last || metresApart(last.at, place.at) > Math.max(MOVED_METRES, place.accuracyMetres);
      if (track.isBroken || (isDue && hasMoved))
        track.points.push({ at: place.at, time: now, afterGap: track.isBroken });
    }
    for (const [user, track] of this.#tracks) {
      track.isBroken = !live.has(user);
      // The last way of someone who is missing is kept for as long as they are on the map.
      const isMissing = members.some((one) => one.user === user && one.place?.stale);
      const { points } = track;
      while (
        points.length > this.#maxPoints ||
        (!isMissing && points[0] && now - points[0].time > this.#spanMs)
      )
        points.shift();
      if (points.length === 0) this.#tracks.delete(user);
    }
  }

  /** The stretches of a member's way that are known, oldest first. */
  linesOf({ user, place }: Member): Spot[][] {
    const lines: Spot[][] = [];
    for (const { at, afterGap } of this.#tracks.get(user)?.points ?? [])
      if (afterGap || lines.length === 0) lines.push([at]);
      else lines.at(-1)!.push(at);
    if (place && !place.stale) lines.at(-1)?.push(place.at);
    return lines;
  }
}
