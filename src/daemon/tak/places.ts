/** Where on TAK's map each thing is put. */
import { type Point, UNKNOWN_METRES } from '../../io/tak/event.js';
import type { MemberLocation, PeerInfo, PeerStatus } from '../../peer/status.js';
import type { Party } from '../../protocol/parties.js';
import type { Position } from '../../protocol/presence/messages.js';

export interface Place {
  point: Point;
  ageMs: number;
  isStale: boolean;
  isMeasured: boolean;
  speed: number | undefined;
  course: number | undefined;
}

export interface Member extends Party {
  place: Place;
}

const UNKNOWN = { hae: UNKNOWN_METRES, ce: UNKNOWN_METRES, le: UNKNOWN_METRES };

/**
 * Every event needs a point. This one is in the Arctic Ocean, as far north as map grids go, where no
 * one will take it for true.
 */
export const NOWHERE: Point = { lat: 84, lon: 0, ...UNKNOWN };

/** Nearer than this to 0,0 is what a receiver says before it has a fix. */
const ZERO_DEGREES = 1e-6;

export function placeOf(known: MemberLocation | Position | null | undefined): Place | undefined {
  if (!known) return undefined;
  const { latitude: lat, longitude: lon } = known;
  if (Math.hypot(lat, lon) < ZERO_DEGREES) return undefined;
  const hae = known.altitudeMetres ?? UNKNOWN_METRES;
  const ce = known.accuracyMetres ?? UNKNOWN_METRES;
  return {
    point: { lat, lon, hae, ce, le: UNKNOWN_METRES },
    ageMs: known.ageMs ?? 0,
    isStale: known.stale ?? false,
    isMeasured: 'measured' in known ? known.measured : known.ageMs !== undefined,
    speed: known.metresPerSecond ?? undefined,
    course: known.courseDegrees ?? undefined,
  };
}

export function fresherOf(a: Place | undefined, b: Place | undefined): Place | undefined {
  if (!a || !b) return a ?? b;
  return (Number(a.isStale) - Number(b.isStale) || a.ageMs - b.ageMs) <= 0 ? a : b;
}

const ownPlaceOf = ({ sharesPosition, location }: PeerStatus): Place | undefined =>
  sharesPosition ? placeOf(location) : undefined;

/** Those whose position is known, by user ID. A user with two devices is where the fresher one is. */
export function membersOf(status: PeerStatus, peers: PeerInfo[]): Map<string, Member> {
  const members = new Map<string, Member>();
  const note = ({ user, name }: Party, place: Place | undefined): void => {
    if (place && fresherOf(members.get(user)?.place, place) === place)
      members.set(user, { user, name, place });
  };
  note(status, ownPlaceOf(status));
  for (const other of [...peers, ...status.overdue]) note(other, placeOf(other.location));
  return members;
}

/** For an alert or a camera whose position is not known: our own, with no claim to accuracy. */
export function standInOf(status: PeerStatus): Point {
  const own = ownPlaceOf(status);
  return own ? { ...own.point, ...UNKNOWN } : NOWHERE;
}
