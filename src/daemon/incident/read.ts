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

async function* laneEntries(
  files: LogFiles,
  lane: Lane,
  waiting: IncidentEntry[],
): AsyncGenerator<IncidentEntry, undefined> {
  const numbers = await files.numbers(lane);
  let last = 0;
  for (const number of numbers) {
    for (const entry of await files.read(lane, number)) {
      if (entry.sequence <= last) continue;
      if (last === 0 && numbers[0]! > 1) yield trimmedBefore(entry, lane);
      last = entry.sequence;
      yield entry;
    }
  }
  yield* waiting.filter(({ sequence }) => sequence > last);
}

export async function readClock(
  files: LogFiles,
  waiting: IncidentEntry[] = [],
): Promise<ClockHistory> {
  const entries = [];
  for await (const entry of laneEntries(files, 'clock', waiting)) entries.push(entry);
  return new ClockHistory(entries);
}

/** Oldest first, up to the moment of the call. It includes what the disk has not taken. */
export async function* readLog(log: IncidentLog): AsyncGenerator<IncidentEntry> {
  log.checkClock();
  const { lastSequence, waiting } = await log.snapshot();
  const clock = await readClock(log.files, waiting.clock);
  const lanes = LANES.map((lane) => laneEntries(log.files, lane, waiting[lane]));
  const heads = await Promise.all(lanes.map(async (lane) => (await lane.next()).value));
  for (;;) {
    const sequences = heads.map((head) => head?.sequence ?? Infinity);
    const index = sequences.indexOf(Math.min(...sequences));
    const entry = heads[index];
    if (!entry || entry.sequence > lastSequence) return;
    const correctionMs = clock.correctionOf(entry);
    // Null where a damaged step leads outside the calendar.
    const correctedTime = correctionMs && new Date(Date.parse(entry.time) + correctionMs).toJSON();
    yield correctedTime ? { ...entry, correctedTime } : entry;
    heads[index] = (await lanes[index]!.next()).value;
  }
}
