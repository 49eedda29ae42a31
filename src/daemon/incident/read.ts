/** Reads the lanes of the log as one list, with one file of each in memory. */
import { ClockHistory } from './clock-history.js';
import { type IncidentEntry, LANES, LOG_VERSION, type Lane } from './entry.js';
import type { LogFiles } from './files.js';
import type { IncidentLog } from './log.js';

/** It is not stored, and has the stamp of the entry that follows it. */
function trimmedBefore(
  { sequence, time, run, uptimeMs }: IncidentEntry,
  lane: Lane,
): IncidentEntry {
  const text = `older entries of ${lane} were deleted to keep the log within its bounds`;
  return { version: LOG_VERSION, sequence, time, run, uptimeMs, type: 'log-trimmed', text, lane };
}

/** A part of the log. Neither end is included. */
export interface Stretch {
  after?: number;
  before?: number;
  lanes?: Lane[];
  newestFirst?: boolean;
}

/** The files that can hold some of the stretch, and whether older ones than those were deleted. */
async function filesOf(
  files: LogFiles,
  lane: Lane,
  { after = 0, before = Infinity }: Stretch,
): Promise<{ numbers: number[]; isFromTrim: boolean }> {
  const all = await files.numbers(lane);
  const numbers = [];
  for (const number of all.toReversed()) {
    const isBounded = after > 0 || before < Infinity;
    const first = isBounded ? await files.firstSequence(lane, number) : undefined;
    if (first === undefined || first < before) numbers.unshift(number);
    if (first !== undefined && first <= after) break;
  }
  return { numbers, isFromTrim: numbers[0] === all[0] && all[0]! > 1 };
}

async function* laneEntries(
  files: LogFiles,
  lane: Lane,
  waiting: IncidentEntry[],
  stretch: Stretch = {},
): AsyncGenerator<IncidentEntry, undefined> {
  const { numbers, isFromTrim } = await filesOf(files, lane, stretch);
  let last = 0;
  for (const number of numbers) {
    for (const entry of await files.read(lane, number)) {
      if (entry.sequence <= last) continue;
      if (last === 0 && isFromTrim) yield trimmedBefore(entry, lane);
      last = entry.sequence;
      yield entry;
    }
  }
  yield* waiting.filter(({ sequence }) => sequence > last);
}

async function* laneEntriesBackwards(
  files: LogFiles,
  lane: Lane,
  waiting: IncidentEntry[],
  stretch: Stretch,
): AsyncGenerator<IncidentEntry, undefined> {
  const { numbers, isFromTrim } = await filesOf(files, lane, stretch);
  let oldest: IncidentEntry | undefined;
  for (const number of numbers.toReversed()) {
    const entries = [...(await files.read(lane, number))];
    const last = entries.at(-1)?.sequence ?? Infinity;
    if (!oldest) entries.push(...waiting.filter(({ sequence }) => sequence > last));
    for (const entry of entries.reverse())
      if (!oldest || entry.sequence < oldest.sequence) yield (oldest = entry);
  }
  if (!oldest) yield* waiting.toReversed();
  else if (isFromTrim) yield trimmedBefore(oldest, lane);
}

export async function readClock(
  files: LogFiles,
  waiting: IncidentEntry[] = [],
): Promise<ClockHistory> {
  const entries = [];
  for await (const entry of laneEntries(files, 'clock', waiting)) entries.push(entry);
  return new ClockHistory(entries);
}

function corrected(entry: IncidentEntry, clock: ClockHistory): IncidentEntry {
  const correctionMs = clock.correctionOf(entry);
  // Null where a damaged step leads outside the calendar.
  const correctedTime = correctionMs && new Date(Date.parse(entry.time) + correctionMs).toJSON();
  return correctedTime ? { ...entry, correctedTime } : entry;
}

/** Up to the moment of the call. It includes what the disk has not taken. */
export async function* readLog(
  log: IncidentLog,
  stretch: Stretch = {},
): AsyncGenerator<IncidentEntry> {
  log.checkClock();
  const { lastSequence, waiting } = await log.snapshot();
  const { after = 0, lanes: wanted = LANES, newestFirst } = stretch;
  const before = Math.min(stretch.before ?? Infinity, lastSequence + 1);
  const clock = await readClock(log.files, waiting.clock);
  const [read, sign] = newestFirst ? [laneEntriesBackwards, -1] : [laneEntries, 1];
  const lanes = LANES.filter((lane) => wanted.includes(lane)).map((lane) =>
    read(log.files, lane, waiting[lane], stretch),
  );
  const heads = await Promise.all(lanes.map(async (lane) => (await lane.next()).value));
  for (;;) {
    const places = heads.map((head) => (head ? sign * head.sequence : Infinity));
    const index = places.indexOf(Math.min(...places));
    const entry = heads[index];
    if (!entry || (newestFirst ? entry.sequence <= after : entry.sequence >= before)) return;
    if (entry.sequence > after && entry.sequence < before) yield corrected(entry, clock);
    heads[index] = (await lanes[index]!.next()).value;
  }
}
