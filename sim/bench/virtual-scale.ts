import { resultOf } from '../results/result.js';
import { resultLines } from '../results/text.js';
import { runScenario } from '../run.js';
import { parseScenario } from '../scenario/load.js';
import type { Scenario } from '../scenario/scenario.js';
import { percentile } from '../statistics.js';
import { printTable } from './table.js';

const TEAM_SIZES = [20, 50, 100, 200];
const DURATION_SECONDS = 60;
const TURN_SECONDS = 5;
const SEEDS = [1, 2, 3];

/** Both slots are in use nearly all the time, and pass from peer to peer. */
function busyCall(peers: number, security?: 'none'): Scenario {
  const timeline = Array.from({ length: (2 * DURATION_SECONDS) / TURN_SECONDS - 1 }, (_, turn) => ({
    at: `${1 + (turn * TURN_SECONDS) / 2}s`,
    peer: `peer${(turn % peers) + 1}`,
    do: 'transmit',
    source: 'none',
    for: `${TURN_SECONDS - 0.5}s`,
  }));
  return parseScenario({
    version: 1,
    duration: `${DURATION_SECONDS}s`,
    peers,
    groups: [{ name: 'ops', security }],
    links: [{ delay: '2ms' }],
    timeline,
    expect: [{ that: 'same-call' }, { that: 'arbitrator' }],
  });
}

async function timed(scenario: Scenario, seed: number): Promise<{ ms: number; packets: number }> {
  const before = process.cpuUsage();
  const record = await runScenario(scenario, { seed });
  const result = resultOf(record);
  // Processor time, which other work on the machine distorts far less than elapsed time.
  const { user, system } = process.cpuUsage(before);
  const ms = (user + system) / 1000;
  if (!result.passed) throw new Error(resultLines(result).join('\n'));
  return { ms, packets: record.packets.length };
}

async function table(security?: 'none'): Promise<void> {
  // Otherwise the smallest team would pay for the compiler's warm-up.
  await timed(busyCall(50, security), 0);
  const rows = [];
  for (const peers of TEAM_SIZES) {
    const runs = [];
    for (const seed of SEEDS) runs.push(await timed(busyCall(peers, security), seed));
    const medianMs = percentile(
      runs.map(({ ms }) => ms),
      0.5,
    );
    const { ms, packets } = runs.find(({ ms }) => ms === medianMs)!;
    const delivered = packets * (peers - 1);
    const speed = (1000 * DURATION_SECONDS) / ms;
    rows.push([peers, packets, delivered, speed.toFixed(0), ((1000 * ms) / delivered).toFixed(1)]);
  }
  printTable([
    [
      `Peers, ${security ? 'open' : 'protected'}`,
      'Packets sent',
      'Delivered',
      'Times real time',
      'µs per delivery',
    ],
    ...rows,
  ]);
}

export async function virtualScale(): Promise<void> {
  await table();
  await table('none');
}
