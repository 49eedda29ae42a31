import type { Fix } from '../../protocol/presence/messages.js';
import { unlessZero } from '../../protocol/presence/position.js';

export function numberWithin(value: unknown, min: number, max: number): number | undefined {
  return typeof value === 'number' && value >= min && value <= max ? value : undefined;
}

/** What a peer will take of these values. A bad detail is left out, and does not cost the fix. */
export function plausibleFix(values: Partial<Record<keyof Fix, unknown>>): Fix | undefined {
  const latitude = numberWithin(values.latitude, -90, 90);
  const longitude = numberWithin(values.longitude, -180, 180);
  if (latitude === undefined || longitude === undefined) return undefined;
  const details = Object.entries({
    accuracyMetres: numberWithin(values.accuracyMetres, 0, 1e7),
    altitudeMetres: numberWithin(values.altitudeMetres, -1e5, 1e5),
    metresPerSecond: numberWithin(values.metresPerSecond, 0, 1e4),
    courseDegrees: numberWithin(values.courseDegrees, 0, 360),
  }).filter(([, value]) => value !== undefined);
  return unlessZero({ latitude, longitude, ...Object.fromEntries(details) });
}
