/** Where each gateway of the demo is, at each moment of a round. The map is drawn around these. */
import type { Fix, Location } from '../../src/protocol/presence/messages.js';
import { bearingDegrees, metresBetween } from '../../src/protocol/presence/position.js';

export const ROUND_MS = 54_000;

/** Metres east and north of the command post. */
export type Place = [east: number, north: number];

export const ORIGIN: Location = { latitude: 46.556, longitude: 8.565 };
const METRES_PER_DEGREE = 111_195;

/** An ellipse, gone round once in each round, so that the rounds join up. */
function circuit([x, y]: Place, start: Place, quarter: Place): (turn: number) => Place {
  return (turn) => {
    const [cos, sin] = [Math.cos(2 * Math.PI * turn), Math.sin(2 * Math.PI * turn)];
    return [x + start[0] * cos + quarter[0] * sin, y + start[1] * cos + quarter[1] * sin];
  };
}

const WAYS = {
  post: (): Place => [0, 0],
  relay: (): Place => [78, 18],
  // Along the railway, into its tunnel and out again.
  alice: circuit([203, 82.5], [-11, -7], [28, 13]),
  // Round the farm.
  bob: circuit([142, -8], [0, 12], [-14, 0]),
  // Along the edge of the fire. She is farthest from alice when alice is deepest in the tunnel.
  carol: circuit([137, 58], [3, 6], [-13, -1]),
  drone: circuit([42, 50], [0, 30], [-30, 0]),
};

export type Name = keyof typeof WAYS;

export const placeOf = (name: Name, atMs: number): Place => WAYS[name](atMs / ROUND_MS);

export const locationOf = ([east, north]: Place): Location => ({
  latitude: ORIGIN.latitude + north / METRES_PER_DEGREE,
  longitude:
    ORIGIN.longitude + east / METRES_PER_DEGREE / Math.cos((ORIGIN.latitude * Math.PI) / 180),
});

/** What a GPS receiver would say. */
export function fixOf(name: Name, atMs: number): Fix {
  const [here, next] = [locationOf(placeOf(name, atMs)), locationOf(placeOf(name, atMs + 1000))];
  const metresPerSecond = metresBetween(here, next);
  const course = metresPerSecond > 0 && { courseDegrees: bearingDegrees(here, next) };
  return { ...here, accuracyMetres: 4, metresPerSecond, ...course };
}
