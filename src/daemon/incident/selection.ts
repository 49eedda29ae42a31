import { isSection, text } from '../../config/fields.js';
import { type Party, isGroup, isParty } from '../../protocol/parties.js';
import { folded } from '../../runtime/text.js';
import type { RecordingInfo } from '../recordings/info.js';
import type { ClockHistory } from './clock-history.js';
import type { IncidentEntry } from './entry.js';
import { type IncidentFilter, fixedFilter } from './times.js';

export const filterKeys = {
  since: text('a time', 64).optional(),
  until: text('a time', 64).optional(),
  group: text('the name or ID of a group', 256).optional(),
  user: text('the name or ID of a user', 256).optional(),
};

/** They explain holes in any user's part of the log. */
const OF_THE_GATEWAY = /^(daemon|clock|log|link)-/;

/** Whoever an entry names, in any field, so that new types need no rule here. */
function partiesIn(value: unknown, depth = 3): Party[] {
  if (depth === 0 || typeof value !== 'object' || value === null) return [];
  const fields = isSection(value) ? value : {};
  const pairs = [
    [fields.user, fields.name],
    [fields.with, fields.withName],
  ];
  return [
    ...pairs.flatMap(([user, name]) =>
      typeof user === 'string' && typeof name === 'string' ? [{ user, name }] : [],
    ),
    ...Object.values(value).flatMap((inner) => partiesIn(inner, depth - 1)),
  ];
}

/** What a filter lets through. A time counts as the clock gave it, and also as it is corrected. */
export class Selection {
  readonly #since: number;
  readonly #until: number;
  readonly #group: string | undefined;
  readonly #user: string | undefined;

  constructor(filter: IncidentFilter, groups: { id: string; name: string }[], now: number) {
    const { since, until, group, user } = fixedFilter(filter, now);
    this.#since = since ? Date.parse(since) : -Infinity;
    this.#until = until ? Date.parse(until) : Infinity;
    // One that has left the peer file is still known by its name.
    this.#group = group && folded(groups.find((one) => isGroup(one, group))?.name ?? group);
    this.#user = user;
  }

  hasEntry(entry: IncidentEntry): boolean {
    const { type, time, correctedTime = time } = entry;
    const isInTime = [time, correctedTime]
      .map(Date.parse)
      .some((at) => this.#overlaps(type === 'log-trimmed' ? -Infinity : at, at));
    if (!isInTime || OF_THE_GATEWAY.test(type)) return isInTime;
    const place = entry.group ?? ('with' in entry ? null : entry.to);
    return (place === undefined || this.#isGroup(place)) && this.#isAmong(() => partiesIn(entry));
  }

  hasRecording(recording: RecordingInfo, clock: ClockHistory): boolean {
    const start = Date.parse(recording.startedAt);
    const end = recording.endedAt === null ? Infinity : Date.parse(recording.endedAt);
    const correctionMs = clock.correctionAt(start);
    const lengthMs = Math.max(0, end + clock.correctionAt(end) - start - correctionMs) || 0;
    return (
      [start, start + correctionMs].some((from) => this.#overlaps(from, from + lengthMs)) &&
      this.#isGroup(recording.group) &&
      this.#isAmong(() => [recording])
    );
  }

  /** What has no readable time is let through, and not hidden. */
  #overlaps(from: number, to: number): boolean {
    return !(to < this.#since || from > this.#until);
  }

  #isGroup(name: unknown): boolean {
    return this.#group === undefined || (typeof name === 'string' && folded(name) === this.#group);
  }

  #isAmong(parties: () => Party[]): boolean {
    const user = this.#user;
    return user === undefined || parties().some((party) => isParty(party, user));
  }
}
