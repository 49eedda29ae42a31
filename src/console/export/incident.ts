/** The page's data, laid out in time. */
import type { ExportedRecording } from '../../export/description.js';
import type { PageEntry, PageHead, PageLine } from '../../export/page-data.js';

/** How long a gap with no known end is drawn, at most. */
const OPEN_GAP_MS = 10_000;
/** The parts of a stream may overlap by a little, and still follow each other. */
const OVERLAP_MS = 1000;

export interface Stretch {
  from: number;
  to: number;
}

export type Clip = Stretch & { recording: ExportedRecording };
export type Gap = Stretch & { isOpen: boolean };

/** One member's video or talks in one group. Its clips are in order, one at a time. */
export interface Row {
  kind: ExportedRecording['kind'];
  name: string;
  group: string;
  clips: Clip[];
  gaps: Gap[];
}

export interface Incident {
  head: PageHead;
  recordings: ExportedRecording[];
  rows: Row[];
  /** In the log's order, which is not that of their times if the clock went back between runs. */
  events: PageEntry[];
  positions: PageEntry[];
}

export const holds = ({ from, to }: Stretch, at: number): boolean => from <= at && at < to;

export function toneOf({ type }: PageEntry): 'alert' | 'warning' | '' {
  if (type.startsWith('alert-') && type !== 'alert-acknowledged') return 'alert';
  return /^(clock-|log-|recording-deleted|peer-overdue|peer-lost|link-)/.test(type)
    ? 'warning'
    : '';
}

function clipOf(recording: ExportedRecording): Clip {
  const { startedAt, correctedStartedAt = startedAt, endedAt, durationMs } = recording;
  const from = Date.parse(correctedStartedAt) || 0;
  const statedMs = Math.max(1000, Date.parse(endedAt ?? '') - Date.parse(startedAt) || 0);
  return { recording, from, to: from + (durationMs ?? statedMs) };
}

/** What the gateway knew to be missing, and what the file itself lacks beside that. */
function gapsOf({ recording, from }: Clip): Gap[] {
  const stated = recording.gaps.map(({ startedAt, durationMs }) => {
    const at = from + Date.parse(startedAt) - Date.parse(recording.startedAt);
    return { from: at, to: at + (durationMs ?? OPEN_GAP_MS), isOpen: durationMs === null };
  });
  const holes = recording.holes.map(({ atMs, durationMs }) => ({
    from: from + atMs,
    to: from + atMs + durationMs,
    isOpen: false,
  }));
  return [...stated, ...holes].filter((gap) => gap.to > gap.from);
}

/** Both parts around a gap may name it, and the file's own hole is the same gap once more. */
function joinedGaps(clips: Clip[]): Gap[] {
  const joined: Gap[] = [];
  for (const gap of clips.flatMap(gapsOf).sort((a, b) => a.from - b.from)) {
    const next = gap.isOpen && clips.find(({ from }) => from > gap.from);
    if (next) gap.to = Math.min(gap.to, next.from);
    const last = joined.at(-1);
    if (!last || gap.from > last.to) joined.push(gap);
    else if (gap.to > last.to) Object.assign(last, { to: gap.to, isOpen: gap.isOpen });
  }
  return joined;
}

function rowsOf(recordings: ExportedRecording[]): Row[] {
  const alike = new Map<string, Row[]>();
  for (const clip of recordings.map(clipOf).sort((a, b) => a.from - b.from)) {
    const { kind, user, name, group } = clip.recording;
    const key = JSON.stringify([kind, user, name, group]);
    const rows = alike.get(key) ?? [];
    alike.set(key, rows);
    const isFree = ({ clips }: Row): boolean =>
      clips.at(-1)!.to <= clip.from + Math.min(OVERLAP_MS, (clip.from - clips.at(-1)!.from) / 2);
    const { stream } = clip.recording;
    const isSameStream = ({ clips }: Row): boolean =>
      !!stream && clips.at(-1)!.recording.stream === stream;
    const row = rows.find(isSameStream) ?? rows.find(isFree);
    if (row) row.clips.push(clip);
    else rows.push({ kind, name, group: group ?? 'private call', clips: [clip], gaps: [] });
  }
  return [...alike.values()]
    .flat()
    .map((row) => ({ ...row, gaps: joinedGaps(row.clips) }))
    .sort((a, b) => a.kind.localeCompare(b.kind) || a.name.localeCompare(b.name));
}

export function incidentIn(data: string): Incident {
  const lines = data
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line) as PageLine);
  const recordings = lines.flatMap((line) => ('recording' in line ? line.recording : []));
  const entries = lines.flatMap((line) => ('entry' in line ? line.entry : []));
  return {
    head: (lines[0] as { head: PageHead }).head,
    recordings,
    rows: rowsOf(recordings),
    events: entries.filter(({ type }) => type !== 'position'),
    positions: entries.filter(({ type, place }) => type === 'position' && place),
  };
}
