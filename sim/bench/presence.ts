import { MessageReader } from '../report/messages.js';
import type { RunRecord } from '../results/record.js';
import { airBytesOf } from '../results/recorder.js';
import { resultOf } from '../results/result.js';
import { resultLines } from '../results/text.js';
import { runScenario } from '../run.js';
import { parseScenario } from '../scenario/load.js';
import { percentile } from '../statistics.js';
import { printTable } from './table.js';

/** The traffic of a start, when all peers introduce themselves at once, is over by then. */
const SETTLED_MS = 60_000;
const IDLE_MS = 180_000;
const LOSSLESS = { delay: '2ms' };

type Row = [figure: string, measured: string, target: string];

async function measured<T>(
  seeds: number,
  keys: object,
  figureOf: (record: RunRecord) => T,
): Promise<T[]> {
  const scenario = parseScenario({ version: 1, links: [LOSSLESS], ...keys });
  const figures = [];
  for (let seed = 1; seed <= seeds; seed++) {
    const record = await runScenario(scenario, { seed });
    const result = resultOf(record);
    if (!result.passed) throw new Error(resultLines(result).join('\n'));
    figures.push(figureOf(record));
  }
  return figures;
}

const msText = (values: number[], share: number): string =>
  `${Math.round(percentile(values, share))} ms`;

async function newPeer(startMs: number): Promise<Row[]> {
  const peers = 50;
  const timeline = [{ at: `${startMs}ms`, peer: `peer${peers}`, do: 'start' }];
  const duration = `${startMs + 10_000}ms`;
  const times = await measured(20, { peers, timeline, duration }, ({ events }) => {
    const found = events.filter(
      ({ atMs, event }) => atMs >= startMs && event.type === 'peer-found',
    );
    const lastMs = (atNewcomer: boolean): number => {
      const some = found.filter(({ peer }) => (peer === `peer${peers}`) === atNewcomer);
      return some.length === peers - 1 ? some.at(-1)!.atMs - startMs : Infinity;
    };
    return { shown: lastMs(false), knowsAll: lastMs(true) };
  });
  const worst = (key: 'shown' | 'knowsAll'): string =>
    msText(
      times.map((time) => time[key]),
      1,
    );
  return [
    [
      `A peer that starts ${startMs / 1000} s after 49 others shows there, worst of 20`,
      worst('shown'),
      '1 s',
    ],
    ['It lists all 49, worst of 20', worst('knowsAll'), '1 s'],
  ];
}

async function privateCall(): Promise<Row[]> {
  const keys = {
    peers: 2,
    links: [{ ...LOSSLESS, loss: '10%' }],
    duration: '7s',
    timeline: [{ at: '5s', peer: 'peer1', do: 'call', user: 'peer2' }],
    expect: [{ that: 'event', match: { type: 'private-call-started' }, count: 1 }],
  };
  const times = await measured(1000, keys, ({ events }) => {
    return events.findLast(({ event }) => event.type === 'private-call-started')!.atMs - 5000;
  });
  return [
    ['A private call is up at both ends, 10% loss, p99 of 1000', msText(times, 0.99), '300 ms'],
  ];
}

async function idleKbps(peers: number): Promise<number> {
  const [kbps] = await measured(1, { peers, duration: `${SETTLED_MS + IDLE_MS}ms` }, (record) => {
    const bytes = record.packets
      .filter(({ atMs }) => atMs >= SETTLED_MS)
      .reduce((sum, packet) => sum + airBytesOf(packet), 0);
    return (8 * bytes) / IDLE_MS;
  });
  return kbps!;
}

async function idleTraffic(): Promise<Row[]> {
  const [few, many] = [await idleKbps(50), await idleKbps(200)];
  return [
    ['50 idle peers send', `${few.toFixed(1)} kbit/s`, '40 kbit/s'],
    [
      '200 idle peers send',
      `${many.toFixed(1)} kbit/s, ${(many / few).toFixed(1)} times`,
      '4 times',
    ],
  ];
}

async function query(): Promise<Row[]> {
  const keys = {
    peers: 101,
    duration: '10s',
    timeline: [{ at: '8s', peer: 'peer1', do: 'query' }],
  };
  const runs = await measured(5, keys, (record) => {
    const { packets, steps } = record;
    const reader = new MessageReader(record);
    const times = packets.flatMap((packet) => {
      const { atMs } = packet;
      const message = atMs >= 8000 && reader.open(packet);
      return typeof message === 'object' && message.to !== undefined ? atMs - 8000 : [];
    });
    const burst = (startMs: number): number =>
      times.filter((atMs) => atMs >= startMs && atMs < startMs + 50).length;
    const answers = (steps[0]!.answer as unknown[]).length;
    return {
      lastMs: answers === 100 ? times.at(-1)! : Infinity,
      burst: Math.max(...times.map(burst)),
    };
  });
  return [
    [
      'The last of 100 answers to a query, worst of 5',
      msText(
        runs.map(({ lastMs }) => lastMs),
        1,
      ),
      '2 s',
    ],
    [
      'The most of those answers in any 50 ms',
      `${Math.max(...runs.map(({ burst }) => burst))}`,
      '',
    ],
  ];
}

export async function presence(): Promise<void> {
  const rows: Row[] = [['Figure, protected', 'Measured', 'Target']];
  for (const startMs of [SETTLED_MS, 8000]) rows.push(...(await newPeer(startMs)));
  for (const figures of [privateCall, idleTraffic, query]) rows.push(...(await figures()));
  printTable(rows);
}
