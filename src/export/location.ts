import type { IncidentEntry } from '../daemon/incident/entry.js';
import type { Position } from '../protocol/presence/messages.js';

/** Where a position or an alert was. */
export function locationIn({ location }: IncidentEntry): Position | undefined {
  const place = location as Position | undefined;
  return Number.isFinite(place?.latitude) && Number.isFinite(place?.longitude) ? place : undefined;
}
