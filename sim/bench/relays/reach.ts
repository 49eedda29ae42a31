import type { Engine } from '../../engine.js';
import { labEngine } from '../../lab/engine.js';
import { type Delivery, frameDelays, longestFreeze, measure } from '../../results/measures.js';
import type { RunRecord } from '../../results/record.js';
import { runScenario } from '../../run.js';
import { loadScenario } from '../../scenario/load.js';
import type { Scenario } from '../../scenario/scenario.js';
import { percentile } from '../../statistics.js';
import { virtualEngine, virtualEngineOver } from '../../virtual/engine.js';
import type { BenchOptions } from '../options.js';
import { percentText, printTable } from '../table.js';
import { blindFlooding } from './blind-flooding.js';
import { COUNTED_SECONDS, grid, huddle, inOneHop, line } from './layouts.js';

type Run = <Figure>(scenario: Scenario, read: (record: RunRecord) => Figure) => Promise<Figure[]>;

/** Dozens of daemons that all compile their code at once take every core of a small machine. */
const LAB_WARM_UP_SECONDS = 50;

const flooding = virtualEngineOver(blindFlooding);

const runner =
  (engine: Engine, seeds: number): Run =>
  async (scenario, read) => {
    const figures = [];
    for (let seed = 1; seed <= seeds; seed++)
      figures.push(read(await runScenario(scenario, { engine, seed })));
    return figures;
  };

const atPost = (record: RunRecord): Delivery[] =>
  measure(record).deliveries.filter(({ to }) => to === 'post');

const countedFromMs = ({ sent }: RunRecord): number =>
  Math.max(sent[0]!.frames[0]!.atMs, sent[0]!.frames.at(-1)!.atMs - 1000 * COUNTED_SECONDS);

function intactOf(record: RunRecord, afterMs = 0): number {
  const frames = atPost(record)
    .flatMap((delivery) => delivery.frames)
    .filter(({ atMs }) => atMs >= afterMs);
  return frames.filter(({ intact }) => intact).length / (frames.length || 1);
}

/** By everyone together, while the camera is on or, with none, after the start. */
function kbpsOf(record: RunRecord): number {
  const { air, sent, scenario } = record;
  const frames = sent[0]?.frames;
  const afterMs = frames ? countedFromMs(record) : scenario.durationMs / 2;
  const beforeMs = frames?.at(-1)!.atMs ?? scenario.durationMs;
  return (8 * air.total({ afterMs, beforeMs }).bytes) / (beforeMs - afterMs);
}

const videoOf = (record: RunRecord): { intact: number; delayMs: number; kbps: number } => ({
  intact: intactOf(record, countedFromMs(record)),
  delayMs: percentile(frameDelays(atPost(record)), 0.95),
  kbps: kbpsOf(record),
});

const mean = (values: number[]): number => values.reduce((a, b) => a + b) / values.length;
const ms = (value: number): string => (Number.isNaN(value) ? '-' : `${Math.round(value)} ms`);
const sharesText = (shares: number[]): string =>
  `${percentText(mean(shares), 2)} of frames, worst run ${percentText(Math.min(...shares))}`;

function alertMs({ events, steps }: RunRecord): number {
  const raised = events.find(({ peer, event }) => peer === 'post' && event.type === 'alert-raised');
  return (raised?.atMs ?? Infinity) - steps[0]!.atMs;
}

async function reachRows(
  run: Run,
  warmUpSeconds: number,
  floodedSeeds: number,
): Promise<string[][]> {
  const lines = await run(loadScenario('relay-line'), videoOf);
  const alerts = await run(loadScenario('relay-alert'), alertMs);
  const deaths = await run(loadScenario('relay-dies'), (record) => ({
    freezeMs: longestFreeze(record, atPost(record), { afterMs: 4000 })!.lengthMs,
    intact: intactOf(record),
  }));
  const walks = await run(loadScenario('relay-walk'), intactOf);
  const twice = await run(loadScenario('relay-loops'), ({ checkpoints }) =>
    [...checkpoints.at(-1)!.statuses.values()].reduce(
      (sum, { dropped }) => sum + dropped.replayed,
      0,
    ),
  );
  const [oneHop, fourHops] = [
    await run(huddle(1, 1000, warmUpSeconds), kbpsOf),
    await run(huddle(4, 1000, warmUpSeconds), kbpsOf),
  ];
  const more = fourHops.map((kbps, place) => kbps / oneHop[place]! - 1);
  const grids = await run(grid(1000, warmUpSeconds), videoOf);
  const flooded = mean(await runner(flooding, floodedSeeds)(inOneHop(grid(1000)), kbpsOf));
  const worst = (figures: number[]): number => Math.max(...figures);
  return [
    [
      '`relay-line`',
      `${sharesText(lines.map((one) => one.intact))}; p95 delay at worst ${ms(worst(lines.map((one) => one.delayMs)))}`,
    ],
    [
      '`relay-alert`',
      `median ${ms(percentile(alerts, 0.5))}, p99 ${ms(percentile(alerts, 0.99))}, worst ${ms(worst(alerts))}`,
    ],
    [
      '`relay-dies`',
      `longest freeze ${ms(worst(deaths.map((one) => one.freezeMs)))}; ${sharesText(deaths.map((one) => one.intact))}`,
    ],
    ['`relay-walk`', sharesText(walks)],
    ['`relay-loops`', `${twice.reduce((a, b) => a + b)} datagrams delivered twice`],
    [
      '20 in range, one camera',
      `${percentText(mean(more))} more bytes than with one hop, worst run ${percentText(worst(more))}`,
    ],
    [
      '50 in a grid',
      `at worst ${percentText(worst(grids.map((one) => one.kbps)) / flooded)} of flooding's bytes; ${sharesText(grids.map((one) => one.intact))}`,
    ],
  ];
}

const LINES: [name: string, scenario: Scenario][] = [
  ['2 Mbit/s, no loss', line(2000, 0, {})],
  ['2 Mbit/s, 10% loss', line(2000, 10, {})],
  ['2 Mbit/s, 20% loss', line(2000, 20, {})],
  ['2 Mbit/s, 10% loss, a channel of 12 Mbit/s', line(2000, 10, { channel: '12Mbit/s' })],
  ['1 Mbit/s, 802.11a', line(1000, 0, { wifi: '802.11a' })],
];

export async function relays({ quick }: BenchOptions): Promise<void> {
  const [seeds, few] = quick ? [3, 1] : [100, 10];
  const run = runner(virtualEngine, seeds);
  const rivals = [['Four hops', 'By', 'Frames', 'p95 delay', 'On the air']];
  for (const [name, scenario] of LINES) {
    const contenders = {
      relays: await runner(virtualEngine, few)(scenario, videoOf),
      flooding: await runner(flooding, few)(inOneHop(scenario), videoOf),
    };
    for (const [by, runs] of Object.entries(contenders)) {
      const of = (key: keyof (typeof runs)[0]): number => mean(runs.map((one) => one[key]));
      rivals.push([
        name,
        by,
        percentText(of('intact')),
        ms(of('delayMs')),
        `${(of('kbps') / 1000).toFixed(1)} Mbit/s`,
      ]);
    }
  }
  printTable(rivals);
  const idle = [1, 4].map((maxHops) => runner(virtualEngine, few)(huddle(maxHops), kbpsOf));
  const [oneHop, fourHops] = (await Promise.all(idle)).map((kbps) => mean(kbps).toFixed(1));
  console.log(`20 in range, idle: ${fourHops} kbit/s, and ${oneHop} with one hop\n`);
  printTable([['Case', `${seeds} seeds`], ...(await reachRows(run, 0, Math.min(3, few)))]);
}

export async function relaysInLab(): Promise<void> {
  const run = runner(labEngine, 1);
  printTable([['Case', 'Real daemons'], ...(await reachRows(run, LAB_WARM_UP_SECONDS, 1))]);
}
