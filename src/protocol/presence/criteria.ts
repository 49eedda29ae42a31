import { folded } from '../../runtime/text.js';
import type { Capabilities, Criteria, Location } from './messages.js';

const EARTH_RADIUS_METRES = 6_371_000;

function metresBetween(a: Location, b: Location): number {
  const radians = Math.PI / 180;
  const haversine = (degrees: number): number => Math.sin((degrees * radians) / 2) ** 2;
  const cosines = Math.cos(a.latitude * radians) * Math.cos(b.latitude * radians);
  const sum = haversine(a.latitude - b.latitude) + cosines * haversine(a.longitude - b.longitude);
  return 2 * EARTH_RADIUS_METRES * Math.asin(Math.sqrt(Math.min(1, sum)));
}

/** `H.264` is `h264`. */
const codecKey = (codec: string): string => folded(codec).replace(/[^\p{L}\p{N}]/gu, '');

export function meets({ tags, codecs, location }: Capabilities, criteria: Criteria): boolean {
  const { codec, near } = criteria;
  return (
    criteria.tags.every((tag) => tags.map(folded).includes(folded(tag))) &&
    (codec === undefined || codecs.map(codecKey).includes(codecKey(codec))) &&
    (near === undefined || (location !== undefined && metresBetween(location, near) <= near.metres))
  );
}
