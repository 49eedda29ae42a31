/** How soon a member may talk, and how soon and how whole the others hear it. */
import type { Engine } from '../engine.js';
import { labEngine } from '../lab/engine.js';
import { turnsOf } from '../results/measures.js';
import type { RunRecord } from '../results/record.js';
import { voiceDelays } from '../results/voice.js';
import { runScenario } from '../run.js';
import { parseScenario } from '../scenario/load.js';
import { virtualEngine } from '../virtual/engine.js';
import type { BenchOptions } from './options.js';
import { percentText, printTable, timesText } from './table.js';

const TALK = { atSeconds: 10, seconds: 30 };
const PRESSES = { count: 40, apartMs: 1200 };
const CREW = ['talker', 'helmet', 'drone', 'post'];

const lossy = (percent: number): object => ({ links: [{ loss: `${percent}%`, delay: '2ms' }] });

const cameras = (atSeconds: number, peer = ['helmet', 'drone']): object[] => [
  { at: `${atSeconds}s`, peer, do: 'transmit', rate: `${4 / peer.length}Mbit/s`, loop: true },
];

const line = (hops: number): object => ({
  everyPeer: { maxHops: 4 },
  radio: { range: '120m' },
  peers: Array.from({ length: hops + 1 }, (_, place) => ({
    position: [`${100 * place}m`, '0m'],
    ...(place === 0
      ? { name: 'talker' }
      : place === hops
        ? { name: 'post' }
        : { name: `relay${place}`, groups: [] }),
  })),
});

interface Case {
  name: string;
  withinMs: number;
  keys: object;
  beside?: object[];
  isVirtual?: boolean;
}

const FULL = { radio: { channel: '3Mbit/s' } };
const NARROW = { radio: { channel: '150kbit/s' } };
const CASES: Case[] = [
  { name: 'one hop, no loss', withinMs: 150, keys: lossy(0) },
  { name: 'one hop, 20% loss', withinMs: 150, keys: lossy(20) },
  {
    name: 'the same, on a full channel',
    withinMs: 150,
    keys: { ...FULL, ...lossy(20) },
    beside: cameras(1),
  },
  {
    name: 'the same, after an earlier talk',
    withinMs: 150,
    keys: { ...FULL, ...lossy(20) },
    beside: [{ at: '0.5s', peer: 'post', do: 'talk', for: '0.4s' }, ...cameras(1)],
  },
  {
    name: 'the same, cameras start later',
    withinMs: 150,
    keys: { ...FULL, ...lossy(20) },
    beside: cameras(20),
  },
  {
    name: 'the same, the talker has the camera',
    withinMs: 150,
    keys: { ...FULL, ...lossy(20) },
    beside: cameras(1, ['talker']),
  },
  {
    name: 'the same, on full Wi-Fi',
    withinMs: 150,
    keys: { radio: { wifi: '802.11g' }, ...lossy(20) },
    beside: cameras(1),
    isVirtual: true,
  },
  { name: '150 kbit/s, no loss', withinMs: 150, keys: { ...NARROW, ...lossy(0) } },
  { name: '150 kbit/s, 20% loss', withinMs: 150, keys: { ...NARROW, ...lossy(20) } },
  { name: 'four hops, 10% loss each', withinMs: 400, keys: { ...line(4), ...lossy(10) } },
  { name: 'four hops, 20% loss each', withinMs: 400, keys: { ...line(4), ...lossy(20) } },
];

async function runs(engine: Engine, seeds: number, written: object): Promise<RunRecord[]> {
  const scenario = parseScenario({ version: 1, peers: CREW, ...written });
  const records = [];
  for (let seed = 1; seed <= seeds; seed++)
    records.push({ ...(await runScenario(scenario, { engine, seed })), packets: [] });
  return records;
}

/** Each press comes soon after another member's release. */
async function permissionRow(engine: Engine, seeds: number, isCutIn: boolean): Promise<string[]> {
  const timeline = Array.from({ length: PRESSES.count }, (_, press) => ({
    ...{ at: `${2000 + press * PRESSES.apartMs}ms`, peer: CREW[press % CREW.length], do: 'talk' },
    ...(isCutIn && press % 2 === 0 ? { for: '2s' } : { for: '800ms', emergency: isCutIn }),
  }));
  const turns = (await runs(engine, seeds, { ...lossy(10), timeline })).flatMap((record) =>
    turnsOf(record, 'talk').filter((_, press) => !isCutIn || press % 2 === 1),
  );
  const waits = turns.map(({ requestedMs, grantedMs = Infinity }) => grantedMs - requestedMs);
  return [isCutIn ? 'an emergency cuts in' : 'no one talks', `${waits.length}`, timesText(waits)];
}

async function hearingRow(engine: Engine, seeds: number, one: Case): Promise<string[]> {
  const talk = { at: `${TALK.atSeconds}s`, peer: 'talker', do: 'talk', for: `${TALK.seconds}s` };
  const timeline = [...(one.beside ?? []), talk];
  const records = await runs(engine, seeds, { ...one.keys, timeline });
  const byListener = records.flatMap((record) => [...voiceDelays(record, 'talker').values()]);
  const inTime = (delays: number[]): number =>
    delays.filter((delayMs) => delayMs <= one.withinMs).length / delays.length;
  const all = byListener.flat();
  const bytes = records.map(
    ({ air }) => air.total({ peers: ['talker'], purposes: ['audio'] }).bytes,
  );
  const during = {
    afterMs: 1000 * TALK.atSeconds,
    beforeMs: 1000 * (TALK.atSeconds + TALK.seconds),
  };
  const mediaKbps = records.map(
    ({ air }) =>
      (8 * air.total({ ...during, purposes: ['video', 'repair'] }).bytes) / TALK.seconds / 1000,
  );
  return [
    one.name,
    `${one.withinMs} ms`,
    percentText(inTime(all), 2),
    percentText(Math.min(...byListener.map(inTime)), 2),
    timesText(all.filter(Number.isFinite)),
    one.beside ? `${Math.round(Math.min(...mediaKbps))} kbit/s` : '',
    `${Math.round((8 * Math.max(...bytes)) / TALK.seconds / 1000)} kbit/s`,
  ];
}

async function measure(engine: Engine, seeds: number): Promise<void> {
  printTable([
    ['Press to permission at 10% loss', 'Presses', 'Median, p99, worst'],
    await permissionRow(engine, seeds, false),
    await permissionRow(engine, seeds, true),
  ]);
  const rows = [
    [
      'Mouth to ear',
      'Deadline',
      'In time',
      'Worst listener',
      'Median, p99, worst',
      'Least video',
      'Voice sent',
    ],
  ];
  for (const one of CASES)
    if (engine === virtualEngine || !one.isVirtual) rows.push(await hearingRow(engine, seeds, one));
  printTable(rows);
}

export const voice = ({ quick }: BenchOptions): Promise<void> =>
  measure(virtualEngine, quick ? 3 : 20);

export const voiceInLab = (): Promise<void> => measure(labEngine, 1);
