/** The times that a user gives to `--since` and `--until`. */
import { McvError } from '../../runtime/errors.js';
import { printable } from '../../runtime/text.js';

/** Each part narrows what is listed or exported. */
export interface IncidentFilter {
  /** An ISO 8601 time, or a span before now such as `30m`. */
  since?: string;
  until?: string;
  /** A name or an ID. */
  group?: string;
  user?: string;
}

const UNIT_MS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 };
const SPAN = /^(?:\d+(?:\.\d+)?[dhms])+$/;
const ISO =
  /^(\d{4}-\d\d-\d\d)(?:[T ]((?:[01]\d|2[0-3]):\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

function spanMs(text: string): number {
  return [...text.matchAll(/([\d.]+)(\w)/g)].reduce(
    (sum, [, count, unit]) => sum + Number(count) * UNIT_MS[unit as keyof typeof UNIT_MS],
    0,
  );
}

/** With no zone a time is local, as ISO 8601 has it. A day alone is its first or its last moment. */
function isoTime(text: string, isEnd: boolean): number {
  const [, day, time = isEnd ? '23:59:59.999' : '00:00', zone = ''] = ISO.exec(text) ?? [];
  // Date would take 30 February for a day in March.
  if (!day || !new Date(day).toJSON()?.startsWith(day)) return NaN;
  const offset = zone.replace(/^(.\d\d):?(\d\d)?$/, (_, hours, rest = '00') => `${hours}:${rest}`);
  return Date.parse(`${day}T${time}${offset}`);
}

function timeOf(key: 'since' | 'until', given: string, now: number): string {
  const text = given.trim();
  const time = SPAN.test(text) ? now - spanMs(text) : isoTime(text.toUpperCase(), key === 'until');
  const iso = new Date(time).toJSON();
  if (/^\d{4}-/.test(iso)) return iso;
  throw new McvError(
    'invalid',
    `${key}: expected a time such as 2026-12-21T09:30Z, or a span before now such as 30m, 2h or 1d, not "${printable(given.slice(0, 60))}"`,
  );
}

/** The same filter with its times in UTC, so that it means the same however long it is used. */
export function fixedFilter(filter: IncidentFilter, now: number): IncidentFilter {
  const [since, until] = (['since', 'until'] as const).map((key) =>
    filter[key] === undefined ? undefined : timeOf(key, filter[key], now),
  );
  if (since && until && since > until)
    throw new McvError('invalid', `since (${since}) is later than until (${until})`);
  return { since, until, group: filter.group, user: filter.user };
}
