/** Three protected daemons in namespaces, with and without a flood from a host that has no keys. */
import { execFile } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { GroupConfig } from '../../src/config/schema.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { MDNS_GROUP } from '../../src/net/mdns.js';
import type { PeerStatus } from '../../src/peer/status.js';
import { PORT_OFFSETS, SIGNALLING_PORT } from '../../src/protocol/messages.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { systemRandom } from '../../src/runtime/random.js';
import { provisioned } from '../keys.js';
import type { LabDaemon } from '../lab/daemon.js';
import { Lab, startTogether } from '../lab/lab.js';
import { followReceptions, sleepUntil, transmit } from '../lab/requests.js';
import { digestOf } from '../results/recorder.js';
import { looped } from '../scenario/clips.js';
import { parseScenario } from '../scenario/load.js';
import type { JunkPlan } from './junk-main.js';
import { cpuMs, residentMegabytes } from './machine.js';
import { printTable, timesText } from './table.js';

const JUNK_PER_SECOND = 10_000;
const DURATION_MS = 120_000;
const MEMORY_AT_MS = [1, 2, 3, 4].map((quarters) => (quarters * DURATION_MS) / 4);
const REQUEST_GAP_MS = 500;
const WIND_DOWN_MS = 1000;
const REQUEST = { target: 'ops', options: {} };

async function flood(lab: Lab, { address, mediaPort }: GroupConfig): Promise<number> {
  const ports = [
    SIGNALLING_PORT,
    ...Object.values(PORT_OFFSETS)
      .filter((offset) => offset !== PORT_OFFSETS.audioRtcp)
      .map((offset) => mediaPort + offset),
  ];
  const endpoints = [...ports.map((port) => ({ address, port })), MDNS_GROUP];
  const plan: JunkPlan = { endpoints, perSecond: JUNK_PER_SECOND, durationMs: DURATION_MS };
  const main = [process.execPath, packageFile('dist/sim/bench/junk-main.js'), JSON.stringify(plan)];
  const [program, ...args] = lab.network.command('outsider', main);
  return Number((await promisify(execFile)(program!, args)).stdout);
}

async function framesIntact(from: LabDaemon, to: LabDaemon, signal: AbortSignal): Promise<string> {
  const sent: number[] = [];
  const got: number[] = [];
  const { ended } = await followReceptions(to.client, () => (frame) => got.push(digestOf(frame)));
  // Frames that were skipped show in the count.
  ended.catch(() => {});
  const frames = looped(await loadClip('sample'), DURATION_MS);
  await transmit(
    from.client,
    {
      ...REQUEST,
      frames,
      durationMs: DURATION_MS,
      onFrame: (frame) => sent.push(digestOf(frame)),
    },
    signal,
  );
  await sleepUntil(performance.now() + WIND_DOWN_MS, signal);
  const intact = sent.reduce((count, digest) => count + Number(digest === got[count]), 0);
  return `${intact} of ${sent.length}`;
}

/** From before the request reaches the daemon, so that time spent behind junk there counts. */
async function accessTimesMs(daemon: LabDaemon, signal: AbortSignal): Promise<number[]> {
  const asked: number[] = [];
  const granted: number[] = [];
  daemon.on('event', ({ type }, timeMs) => type === 'transmit-granted' && granted.push(timeMs));
  const request = { ...REQUEST, frames: [], durationMs: REQUEST_GAP_MS / 2, onFrame: () => {} };
  const startMs = performance.now();
  for (let atMs = 2 * REQUEST_GAP_MS; atMs < DURATION_MS; atMs += REQUEST_GAP_MS) {
    await sleepUntil(startMs + atMs, signal);
    asked.push(Date.now());
    await transmit(daemon.client, request, signal);
  }
  await sleepUntil(performance.now() + WIND_DOWN_MS, signal);
  return asked.map((askedMs, index) => {
    const isItsGrant = (timeMs: number): boolean =>
      timeMs >= askedMs && timeMs < (asked[index + 1] ?? Infinity);
    return (granted.find(isItsGrant) ?? Infinity) - askedMs;
  });
}

async function cost(pid: number, signal: AbortSignal): Promise<string[]> {
  const [startMs, startCpuMs] = [performance.now(), cpuMs(pid)];
  const megabytes = [];
  for (const atMs of MEMORY_AT_MS) {
    await sleepUntil(startMs + atMs, signal);
    megabytes.push(residentMegabytes(pid).toFixed(0));
  }
  const share = (cpuMs(pid) - startCpuMs) / (performance.now() - startMs);
  return [`${megabytes.join(', ')} MB`, `${(100 * share).toFixed(0)}%`];
}

async function column(withJunk: boolean): Promise<(string | number)[]> {
  // The outsider is only a host: its daemon never starts, and its flood is given no key.
  const team = parseScenario({ version: 1, peers: ['alice', 'bob', 'carol', 'outsider'] });
  const scenario = provisioned(team, systemRandom);
  const folder = mkdtempSync(join(tmpdir(), 'mcv-bench-'));
  const lab = await Lab.create({ scenario, links: [], folder });
  const over = new AbortController();
  try {
    const [alice, bob, carol] = lab.daemons as [LabDaemon, LabDaemon, LabDaemon];
    await startTogether([alice, bob, carol]);
    const [junkSent, intact, times, costs] = await Promise.all([
      withJunk ? flood(lab, scenario.peers[0]!.config.groups[0]!) : 0,
      framesIntact(alice, carol, over.signal),
      accessTimesMs(bob, over.signal),
      cost(carol.pid!, over.signal),
    ]);
    const { dropped } = await carol.client.get<PeerStatus>('status');
    const perSecond = (count: number): number => Math.round((1000 * count) / DURATION_MS);
    return [
      perSecond(junkSent),
      perSecond(Object.values(dropped).reduce((sum, count) => sum + count)),
      intact,
      timesText(times),
      ...costs,
    ];
  } finally {
    over.abort();
    await lab.close();
  }
}

export async function junk(): Promise<void> {
  const [quiet, flooded] = [await column(false), await column(true)];
  const labels = [
    'Junk sent, datagrams a second',
    'Counted as dropped by the receiver, a second',
    'Frames intact',
    'Access time: median, p99, worst',
    `Receiver's memory at ${MEMORY_AT_MS.map((ms) => ms / 1000).join(', ')} s`,
    "Receiver's share of one core",
  ];
  printTable([
    [`Protected, ${DURATION_MS / 1000} s`, 'No junk', 'Junk'],
    ...labels.map((label, row) => [label, quiet[row]!, flooded[row]!]),
  ]);
}
