/** One line of the incident log, and the lane that it is kept in. */
import { attempt } from '../../runtime/errors.js';

export const LOG_VERSION = 1;

/** What happened. `text` says it in words, so that a reader need not know the type. */
export interface Note {
  type: string;
  text: string;
  group?: string;
  user?: string;
  name?: string;
  [field: string]: unknown;
}

export interface IncidentEntry extends Note {
  version: typeof LOG_VERSION;
  /** The order of entries, across restarts and whatever the clock says. */
  sequence: number;
  /** What the gateway's clock said. */
  time: string;
  /** Added on reading, if the clock stepped later in the same run: the time by that later clock. */
  correctedTime?: string;
  /** Names one run of the daemon, in which `uptimeMs` never goes back. */
  run: string;
  uptimeMs: number;
}

export const FILE_BYTES = 512 * 1024;

/** The files that each lane keeps, so that none can push another out. The most wanted is first. */
export const LANE_FILES = { alerts: 8, clock: 2, events: 32, quality: 4, positions: 32 };
export type Lane = keyof typeof LANE_FILES;
export const LANES = Object.keys(LANE_FILES) as Lane[];

const LANE_PATTERNS: [Lane, RegExp][] = [
  ['alerts', /^alert-/],
  ['clock', /^(daemon|clock)-/],
  ['quality', /^(reception-gap|transmit-overload|transmit-wanted|arbitrator-changed)$/],
  ['positions', /^position$/],
];

export const laneOf = ({ type }: Pick<Note, 'type'>): Lane =>
  LANE_PATTERNS.find(([, pattern]) => pattern.test(type))?.[0] ?? 'events';

const isText = (value: unknown): value is string => typeof value === 'string';

/** Undefined for a line that is torn or damaged, or of another version. */
export function parseEntry(line: string): IncidentEntry | undefined {
  const entry = attempt(() => JSON.parse(line) as Partial<IncidentEntry> | null);
  if (entry?.version !== LOG_VERSION) return undefined;
  const { sequence, uptimeMs, time, run, type, text, group = '', user = '', name = '' } = entry;
  const isWhole =
    !('correctedTime' in entry) &&
    [sequence, uptimeMs].every(Number.isSafeInteger) &&
    [time, run, type, text, group, user, name].every(isText) &&
    Number.isFinite(Date.parse(time!));
  return isWhole ? (entry as IncidentEntry) : undefined;
}

/** A write that failed halfway is made again, so a number that does not rise is a repeat. */
export function* entriesIn(text: string): Generator<IncidentEntry> {
  let last = 0;
  for (const line of text.split('\n')) {
    const entry = line ? parseEntry(line) : undefined;
    if (!entry || entry.sequence <= last) continue;
    last = entry.sequence;
    yield entry;
  }
}
