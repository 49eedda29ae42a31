/** Where the members have lately been, from the incident log. */
import { setImmediate as breather } from 'node:timers/promises';
import type { Position } from '../../../protocol/presence/messages.js';
import type { IncidentEntry } from '../../incident/entry.js';
import type { IncidentLog } from '../../incident/log.js';
import { readClock } from '../../incident/read.js';

const SPAN_MS = 15 * 60_000;
/** The log has at most one position of a member every 2 s. */
const MAX_POINTS = SPAN_MS / 2000;
const MAX_MEMBERS = 100;
const MAX_FILES = 8;
/** Video and alerts get their turn after this many entries. */
const ENTRIES_AT_ONCE = 200;

/** `afterGap`: the way from the point before is not known. */
export type TrackPoint = [latitude: number, longitude: number, ageMs: number, afterGap: boolean];

export interface Tracks {
  /** How far back a track goes, and the most points that it has. */
  spanMs: number;
  maxPoints: number;
  /** Each has its oldest point first. */
  members: { user: string; points: TrackPoint[] }[];
}

async function* newestFirst(
  { files }: IncidentLog,
  waiting: IncidentEntry[],
): AsyncGenerator<IncidentEntry> {
  yield* waiting.toReversed();
  for (const number of (await files.numbers('positions')).slice(-MAX_FILES).reverse()) {
    const entries = [];
    for (const entry of await files.read('positions', number))
      if (entries.push(entry) % ENTRIES_AT_ONCE === 0) await breather();
    yield* entries.reverse();
  }
}

function placeIn({ location }: IncidentEntry): Position | undefined {
  const { latitude, longitude } = (location ?? {}) as Partial<Position>;
  const isWithin = (value: unknown, most: number): boolean =>
    typeof value === 'number' && Math.abs(value) <= most;
  return isWithin(latitude, 90) && isWithin(longitude, 180) ? (location as Position) : undefined;
}

export async function readTracks(log: IncidentLog, now: number): Promise<Tracks> {
  log.checkClock();
  const { waiting } = await log.snapshot();
  const clock = await readClock(log.files, waiting.clock);
  const tracks = new Map<string, { points: TrackPoint[]; run: string }>();
  let sequence = Infinity;
  for await (const entry of newestFirst(log, waiting.positions)) {
    // What was waiting may have been written since.
    if (entry.sequence >= sequence) continue;
    sequence = entry.sequence;
    const ageMs = now - Date.parse(entry.time) - clock.correctionOf(entry);
    if (ageMs > SPAN_MS) break;
    const { user, run } = entry;
    const place = placeIn(entry);
    // An earlier run's clock may have been ahead of ours.
    if (!user || !place || ageMs < 0) continue;
    if (!tracks.has(user) && tracks.size < MAX_MEMBERS) tracks.set(user, { points: [], run });
    const track = tracks.get(user);
    if (!track || track.points.length >= MAX_POINTS) continue;
    const later = track.points.at(-1);
    if (later && (place.stale || run !== track.run)) later[3] = true;
    track.run = run;
    const rounded = (degrees: number): number => Number(degrees.toFixed(6));
    if (!place.stale)
      track.points.push([rounded(place.latitude), rounded(place.longitude), ageMs, false]);
  }
  const members = [...tracks].map(([user, { points }]) => ({ user, points: points.reverse() }));
  return { spanMs: SPAN_MS, maxPoints: MAX_POINTS, members };
}
