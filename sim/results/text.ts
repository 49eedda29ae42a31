/** Results for a terminal. */
import { rate, size } from '../../src/runtime/units.js';
import { shareText, timeText } from '../scenario/quantities.js';
import { PURPOSES } from './air-log.js';
import type { Airtime, ByPurpose, Usage } from './airtime.js';
import type { Verdict } from './findings.js';
import type { RunResult, Spread, Summary } from './result.js';
import type { SweepResult } from './sweep.js';

const MAX_FAILURES_SHOWN = 5;
const MAX_PEERS_SHOWN = 8;

const kbpsText = (kbps: number): string => rate(kbps, 8);

function columns(rows: string[][]): string[] {
  const width = (column: number): number =>
    Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(width(column)))
      .join('  ')
      .trimEnd(),
  );
}

function verdictLines({ passed, expected, happened }: Verdict): string[] {
  return passed
    ? [`ok    ${expected}`]
    : [`FAIL  expected: ${expected}`, `      happened: ${happened}`];
}

function timesText(times: Spread | null): string {
  if (!times) return 'none';
  if (times.min === times.max) return timeText(times.max);
  return `median ${timeText(times.p50)}, worst ${timeText(times.max)} of ${times.count}`;
}

function intactText(pairs: Summary['framesIntact']): string {
  if (pairs.length === 0) return 'no video';
  const total = (key: 'sent' | 'intact'): number => pairs.reduce((sum, pair) => sum + pair[key], 0);
  const { from, to, share } = pairs.reduce((a, b) => (b.share < a.share ? b : a));
  const worst = share < 1 ? `; worst ${shareText(share)}, from ${from} at ${to}` : '';
  return `${shareText(total('intact') / total('sent'))} of ${total('sent')}${worst}`;
}

function airtimeText(airtime: Airtime): string {
  const { kbps, share, unsentPackets, retries, collisions, control, rtp, rtcp } = airtime;
  const parts = [
    kbpsText(kbps),
    share !== null && `${shareText(share)} of the channel`,
    unsentPackets > 0 && `${unsentPackets} packets found no room`,
    collisions > 0 && `${collisions} collided`,
    retries > 0 && `${retries} retries`,
  ];
  const kinds = `RTP ${size(rtp.bytes)}, control ${size(control.bytes)}, RTCP ${size(rtcp.bytes)}`;
  return `${parts.filter(Boolean).join(', ')} (${kinds})`;
}

/** Who used the air, and for what: a head, the whole team, and then the heaviest users. */
export function airtimeRows(airtime: Airtime, mostPeers: number): string[][] {
  const purposes = PURPOSES.filter((purpose) => airtime.byPurpose[purpose].packets > 0);
  const cell = ({ kbps, share }: Pick<Usage, 'kbps' | 'share'>): string => {
    if (kbps === 0) return '-';
    return share === null ? kbps.toFixed(1) : `${(100 * share).toFixed(2)}%`;
  };
  const row = (name: string, usage: Airtime | (Usage & { byPurpose: ByPurpose })): string[] => [
    name,
    cell(usage),
    ...purposes.map((purpose) => cell(usage.byPurpose[purpose])),
  ];
  return [
    [airtime.share === null ? 'Sent, in kbit/s' : 'Channel time', 'all', ...purposes],
    row('Everyone', airtime),
    ...airtime.byPeer.slice(0, mostPeers).map((usage) => row(usage.peer, usage)),
  ];
}

/** Each figure's name and value. */
export function summaryRows(summary: Summary): [string, string][] {
  const { requestsNotGranted } = summary;
  const refused = requestsNotGranted > 0 ? `; ${requestsNotGranted} not granted` : '';
  return [
    ['Access time', timesText(summary.accessTimeMs) + refused],
    ['First picture', timesText(summary.firstPictureMs)],
    ['Frames intact', intactText(summary.framesIntact)],
    ['Airtime', airtimeText(summary.airtime)],
    ['Over the limit', timeText(summary.timeOverLimitMs)],
  ];
}

export function resultLines(result: RunResult): string[] {
  const { scenario, engine, seed, durationMs, expectations, summary } = result;
  const unmet = expectations.filter(({ passed }) => !passed).length;
  const unshown = summary.airtime.byPeer.length - MAX_PEERS_SHOWN;
  const outcome = unmet > 0 ? `FAILED ${unmet} of` : 'passed';
  return [
    ...expectations.flatMap(verdictLines),
    ...(expectations.length > 0 ? [''] : []),
    ...columns(summaryRows(summary)),
    '',
    ...columns(airtimeRows(summary.airtime, MAX_PEERS_SHOWN)),
    ...(unshown > 0 ? [`and ${unshown} more; --json lists them all`] : []),
    '',
    `${scenario}: ${outcome} ${expectations.length} checks (${engine} engine, seed ${seed}, ${timeText(durationMs)})`,
  ];
}

export function sweepLines({ scenario, engine, seeds, failures, summary }: SweepResult): string[] {
  const points = ['min', 'p50', 'p95', 'p99', 'max'] as const;
  const row = (name: string, spread: Spread | null, text: (value: number) => string): string[] => [
    name,
    ...points.map((point) => (spread ? text(spread[point]) : '-')),
    String(spread?.count ?? 0),
  ];
  const unshown = failures.length - MAX_FAILURES_SHOWN;
  const outcome = failures.length > 0 ? `FAILED on ${failures.length} of` : 'passed on';
  return [
    ...failures
      .slice(0, MAX_FAILURES_SHOWN)
      .flatMap(({ seed, replay, expectations }) => [
        `Seed ${seed}`,
        ...expectations.flatMap(verdictLines),
        `Replay: ${replay}`,
        '',
      ]),
    ...(unshown > 0 ? [`${unshown} more seeds failed; --json lists them all.`, ''] : []),
    ...columns([
      ['', ...points, 'samples'],
      row('Access time', summary.accessTimeMs, timeText),
      row('First picture', summary.firstPictureMs, timeText),
      row('Frames intact', summary.framesIntact, shareText),
      row('Airtime', summary.airtimeKbps, kbpsText),
      row('Over the limit', summary.timeOverLimitMs, timeText),
    ]),
    '',
    `${scenario}: ${outcome} ${seeds.count} seeds from ${seeds.first} (${engine} engine)`,
  ];
}
