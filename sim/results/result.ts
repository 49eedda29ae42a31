/** The result of a run, as `--json` prints it. */
import { percentile } from '../statistics.js';
import { type Airtime, airtimeOf } from './airtime.js';
import type { Verdict } from './findings.js';
import { type Measures, measure, timeOverLimitMs } from './measures.js';
import type { RunRecord } from './record.js';
import { verdictsOf } from './verdict.js';

export interface Spread {
  count: number;
  min: number;
  p50: number;
  p95: number;
  p99: number;
  max: number;
}

export interface Summary {
  /** From each request to its permission. */
  accessTimeMs: Spread | null;
  requestsNotGranted: number;
  /** For each stream at each peer that got some of it. */
  firstPictureMs: Spread | null;
  /** From 0 to 1, for each sender and each other member of its group. */
  framesIntact: { from: string; to: string; sent: number; intact: number; share: number }[];
  airtime: Airtime;
  timeOverLimitMs: number;
}

export interface RunResult {
  version: 1;
  scenario: string;
  engine: RunRecord['engine'];
  seed: number;
  durationMs: number;
  passed: boolean;
  expectations: Verdict[];
  summary: Summary;
}

export function spreadOf(values: number[]): Spread | null {
  if (values.length === 0) return null;
  const at = (share: number): number => Number(percentile(values, share).toFixed(4));
  return {
    count: values.length,
    min: at(0),
    p50: at(0.5),
    p95: at(0.95),
    p99: at(0.99),
    max: at(1),
  };
}

export function accessTimesMs({ turns }: Measures): number[] {
  return turns.flatMap(({ requestedMs, grantedMs }) =>
    grantedMs === undefined ? [] : grantedMs - requestedMs,
  );
}

export function firstPicturesMs({ deliveries }: Measures): number[] {
  return deliveries.flatMap(({ firstPictureMs }) => firstPictureMs ?? []);
}

function framesIntact({ deliveries }: Measures): Summary['framesIntact'] {
  const pairs = new Map<string, { from: string; to: string; sent: number; intact: number }>();
  for (const { from, to, frames } of deliveries.filter(({ frames }) => frames.length > 0)) {
    const pair = pairs.get(`${from}\n${to}`) ?? { from, to, sent: 0, intact: 0 };
    pair.sent += frames.length;
    pair.intact += frames.filter(({ intact }) => intact).length;
    pairs.set(`${from}\n${to}`, pair);
  }
  return [...pairs.values()].map((pair) => ({ ...pair, share: pair.intact / pair.sent }));
}

export function resultOf(record: RunRecord, measures = measure(record)): RunResult {
  const { scenario, engine, seed } = record;
  const expectations = verdictsOf(record, measures);
  const accessTimes = accessTimesMs(measures);
  const overLimitMs = scenario.groups.map((group) =>
    timeOverLimitMs(record, measures.turns, group),
  );
  return {
    version: 1,
    scenario: scenario.name,
    engine,
    seed,
    durationMs: scenario.durationMs,
    passed: expectations.every(({ passed }) => passed),
    expectations,
    summary: {
      accessTimeMs: spreadOf(accessTimes),
      requestsNotGranted: measures.turns.length - accessTimes.length,
      firstPictureMs: spreadOf(firstPicturesMs(measures)),
      framesIntact: framesIntact(measures),
      airtime: airtimeOf(record),
      timeOverLimitMs: overLimitMs.reduce((sum, ms) => sum + ms, 0),
    },
  };
}
