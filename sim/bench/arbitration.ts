/** How quickly transmission control answers and heals, and how well it holds the limit. */
import { seededRandom } from '../../src/runtime/random.js';
import type { Engine } from '../engine.js';
import { labEngine } from '../lab/engine.js';
import { type Turn, turnsOf } from '../results/measures.js';
import type { RunRecord } from '../results/record.js';
import { runScenario } from '../run.js';
import { parseScenario } from '../scenario/load.js';
import { percentile } from '../statistics.js';
import { virtualEngine } from '../virtual/engine.js';
import { printTable } from './table.js';

const PEERS = 8;
const LIMIT = 2;
const KILL_MS = 4000;
const HEAL_MS = 10_000;
/** Each fault has this long to settle. A run that has not by then counts as never. */
const SETTLE_MS = 3000;
const CONTENTION = { fromMs: 14_000, untilMs: 22_000 };

interface Bench {
  engine: Engine;
  seeds: number;
  security?: 'none';
}

const at = (ms: number): string => `${Math.round(ms)}ms`;
const transmit = (atMs: number, peer: number, more: object = {}): object => ({
  ...{ at: at(atMs), peer: `peer${peer}`, do: 'transmit', source: 'none' },
  ...more,
});

/** Every second, several peers ask at once or nearly so, some to override and some to queue. */
function contention(random: () => number): object[] {
  const steps: object[] = [];
  for (let roundMs = CONTENTION.fromMs; roundMs < CONTENTION.untilMs; roundMs += 1000) {
    const spreadMs = random() < 0.5 ? 0 : 400;
    for (let peer = 2; peer <= PEERS; peer++) {
      if (random() < 0.5) continue;
      const manner = [{}, {}, { override: true }, { queue: true }][Math.floor(4 * random())];
      steps.push(
        transmit(roundMs + spreadMs * random(), peer, {
          ...manner,
          for: at(200 + 1500 * random()),
        }),
      );
    }
  }
  return steps;
}

function play(
  { engine, security }: Bench,
  arbitration: string,
  lossy: boolean,
  seed: number,
): Promise<RunRecord> {
  const random = seededRandom(seed);
  const phase = (): number => 200 * random();
  const opening = [
    { at: '500ms', peer: 'peer1', do: 'announce' },
    transmit(2000 + phase(), 1),
    transmit(3000 + phase(), 2),
  ];
  const faults = [
    { at: at(KILL_MS), peer: 'peer1', do: 'kill' },
    { at: at(KILL_MS + SETTLE_MS + 100), do: 'partition', sides: [['peer2', 'peer3', 'peer4']] },
    ...[3, 5, 6].map((peer) => transmit(8600 + phase(), peer)),
    { at: at(HEAL_MS), do: 'heal' },
    { at: at(HEAL_MS + SETTLE_MS + 100), peer: ['peer2', 'peer3', 'peer5', 'peer6'], do: 'stop' },
    ...contention(random),
  ];
  const scenario = parseScenario({
    version: 1,
    duration: at(lossy ? CONTENTION.untilMs + 3000 : KILL_MS),
    groups: [{ name: 'ops', arbitration, maxTransmitters: LIMIT, security }],
    peers: Array.from({ length: PEERS }, (_, index) => ({
      name: `peer${index + 1}`,
      priority: index,
      may: ['override'],
    })),
    links: [{ delay: '2ms', loss: lossy ? '10%' : '0%' }],
    timeline: lossy ? [...opening, ...faults] : opening,
    // For the statuses that they take.
    expect: lossy
      ? [KILL_MS, HEAL_MS].map((ms) => ({ that: 'same-call', at: at(ms + SETTLE_MS) }))
      : [],
  });
  return runScenario(scenario, { engine, seed });
}

const accessMs = ({ requestedMs, grantedMs = Infinity }: Turn): number => grantedMs - requestedMs;

/** The time until the last peer's view of the arbitrator and the transmitters stopped changing. */
function settledMs(record: RunRecord, faultMs: number, winners: string): number {
  const changes = record.events.filter(
    ({ atMs, event }) =>
      atMs > faultMs && atMs < faultMs + SETTLE_MS && /^(arbitrator|transmitter)-/.test(event.type),
  );
  const { statuses } = record.checkpoints.find(({ atMs }) => atMs >= faultMs + SETTLE_MS)!;
  const groups = [...statuses.values()].map(({ groups }) => groups[0]!);
  const agreed = groups.every(
    ({ transmitters, arbitration, arbitrator }) =>
      transmitters
        .map(({ name }) => name)
        .sort()
        .join() === winners &&
      arbitrator === groups[0]!.arbitrator &&
      (arbitration === 'self' || arbitrator !== null),
  );
  return agreed ? Math.max(...changes.map(({ atMs }) => atMs)) - faultMs : Infinity;
}

/** For each grant under contention, how long the group then stayed over its limit. */
function overLimitMs(turns: Turn[]): number[] {
  const granted = turns.filter(({ grantedMs = 0 }) => grantedMs >= CONTENTION.fromMs);
  return granted.map(({ grantedMs }) => {
    const ends = granted
      .filter((turn) => turn.grantedMs! <= grantedMs! && (turn.endedMs ?? Infinity) > grantedMs!)
      .map(({ endedMs = Infinity }) => endedMs)
      .sort((a, b) => b - a);
    return (ends[LIMIT] ?? grantedMs!) - grantedMs!;
  });
}

async function column(bench: Bench, arbitration: string): Promise<string[]> {
  const [clean, first, second, kill, heal, over] = [[], [], [], [], [], []] as number[][];
  for (let seed = 1; seed <= bench.seeds; seed++) {
    clean!.push(accessMs(turnsOf(await play(bench, arbitration, false, seed))[1]!));
    const record = await play(bench, arbitration, true, seed);
    const turns = turnsOf(record);
    first!.push(accessMs(turns[0]!));
    second!.push(accessMs(turns[1]!));
    kill!.push(settledMs(record, KILL_MS, 'peer2'));
    heal!.push(settledMs(record, HEAL_MS, 'peer5,peer6'));
    over!.push(...overLimitMs(turns));
  }
  const exceeding = over!.filter((ms) => ms > 0);
  return [
    ...[clean, second, first, kill, heal].map(
      (times) => `${percentile(times!, 0.99).toFixed(0)} ms`,
    ),
    `${exceeding.length} of ${over!.length} (${((100 * exceeding.length) / over!.length).toFixed(2)}%)`,
    `${Math.max(0, ...exceeding).toFixed(0)} ms`,
  ];
}

async function table(bench: Bench): Promise<void> {
  const { engine, seeds, security } = bench;
  const [single, self] = [await column(bench, 'single'), await column(bench, 'self')];
  const labels = [
    'Request to permission, another transmitting, no loss',
    'The same at 10% loss',
    'Request to permission, no one transmitting, 10% loss',
    'All agree after the first transmitter is killed',
    'All agree, within the limit, after a heal',
    'Grants that exceed the limit, under contention',
    'Longest time over the limit',
  ];
  printTable([
    [
      `${engine.name}, ${security ? 'open' : 'protected'}, ${seeds} seeds, times at p99`,
      'Single arbitrator',
      'Self arbitration',
    ],
    ...labels.map((label, row) => [label, single[row]!, self[row]!]),
  ]);
}

export const arbitration = (): Promise<void> =>
  table({ engine: virtualEngine, seeds: 1000, security: 'none' });
export const arbitrationProtected = (): Promise<void> =>
  table({ engine: virtualEngine, seeds: 200 });
export const arbitrationInLab = (): Promise<void> => table({ engine: labEngine, seeds: 2 });
