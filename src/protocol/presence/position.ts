import type { Location, Position } from './messages.js';

const EARTH_RADIUS_METRES = 6_371_000;
const RADIANS = Math.PI / 180;

export function metresBetween(a: Location, b: Location): number {
  const haversine = (degrees: number): number => Math.sin((degrees * RADIANS) / 2) ** 2;
  const cosines = Math.cos(a.latitude * RADIANS) * Math.cos(b.latitude * RADIANS);
  const sum = haversine(a.latitude - b.latitude) + cosines * haversine(a.longitude - b.longitude);
  return 2 * EARTH_RADIUS_METRES * Math.asin(Math.sqrt(Math.min(1, sum)));
}

/** In which direction the great circle leaves `from`, clockwise from true north. */
export function bearingDegrees(from: Location, to: Location): number {
  const [start, end] = [from.latitude * RADIANS, to.latitude * RADIANS];
  const across = (to.longitude - from.longitude) * RADIANS;
  const east = Math.sin(across) * Math.cos(end);
  const north =
    Math.cos(start) * Math.sin(end) - Math.sin(start) * Math.cos(end) * Math.cos(across);
  return (Math.atan2(east, north) / RADIANS + 360) % 360;
}

/** A position as it stands some time after it was told. It is stale once that is over `validMs`. */
export function aged(position: Position, sinceMs: number, validMs: number): Position {
  if (position.ageMs === undefined) return position;
  const stale = position.stale === true || sinceMs > validMs;
  return { ...position, ageMs: Math.round(position.ageMs + sinceMs), stale };
}

/** Receivers and scripts give 0,0 when they do not know, and an empty position decodes to it. */
export const unlessZero = <Place extends Location>(place: Place | undefined): Place | undefined =>
  place?.latitude === 0 && place.longitude === 0 ? undefined : place;
