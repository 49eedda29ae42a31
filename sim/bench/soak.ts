/** Unattended gateways under random kills, flaps and partitions. It exits 1 if they do not hold. */
import { mkdtempSync, readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseConfig } from '../../src/config/load.js';
import type { GatewayStatus } from '../../src/daemon/gateway.js';
import { McvError } from '../../src/runtime/errors.js';
import { systemRandom } from '../../src/runtime/random.js';
import { provisioned } from '../keys.js';
import type { LabDaemon } from '../lab/daemon.js';
import { Lab, startTogether } from '../lab/lab.js';
import { parseScenario } from '../scenario/load.js';
import type { Scenario } from '../scenario/scenario.js';
import { percentile } from '../statistics.js';
import { residentMegabytes } from './machine.js';
import type { BenchOptions } from './options.js';
import { Faults } from './soak-faults.js';
import {
  checkRecordings,
  framesLacking,
  recordingsFolderOf,
  recordingsOf,
  waitUntil,
} from './soak-recordings.js';
import { printTable } from './table.js';
import { between } from './video/rig.js';

const PEERS = 8;
/** One more than the group's limit, so that the queue is in use. */
const CAMERAS = 3;
const LOSS = 0.05;
const SETTLE_MS = 15_000;
const BACKFILL_MS = 600_000;
const SAMPLE_MS = 5000;
const PERIODS = 4;

function team(): Scenario {
  const scenario = provisioned(parseScenario({ version: 1, peers: PEERS }), systemRandom);
  const peers = scenario.peers.map((peer, index) => {
    const sending = index < CAMERAS && { camera: 'sample', transmitTo: 'ops' };
    const record = { segmentSeconds: 60, quotaMegabytes: index === PEERS - 1 ? 20 : 1000 };
    return { ...peer, config: parseConfig({ ...peer.config, ...sending, record }) };
  });
  return { ...scenario, peers };
}

async function usageRows(daemons: LabDaemon[], durationMs: number): Promise<string[][]> {
  const rows = [];
  for (let period = 1; period <= PERIODS; period++) {
    const samples: number[][] = [];
    for (let atMs = 0; atMs < durationMs / PERIODS; atMs += SAMPLE_MS) {
      await sleep(SAMPLE_MS);
      samples.push(
        daemons.flatMap(({ pid }) => [
          residentMegabytes(pid!),
          readdirSync(`/proc/${pid}/fd`).length,
        ]),
      );
    }
    const medians = samples[0]!.map((_, column) =>
      percentile(
        samples.map((sample) => sample[column]!),
        0.5,
      ).toFixed(0),
    );
    rows.push([
      `Up to minute ${((period * durationMs) / PERIODS / 60_000).toFixed(1)}`,
      ...medians,
    ]);
  }
  return rows;
}

/** The names of those that are not in the one call, with both streams flowing and nothing left over. */
async function stuck(daemons: LabDaemon[]): Promise<string[]> {
  const all = await Promise.all(daemons.map(({ client }) => client.get<GatewayStatus>('status')));
  const viewOf = ({ groups: [ops] }: GatewayStatus): string =>
    JSON.stringify([
      ops!.call?.id,
      ops!.arbitrator,
      ops!.transmitters.map(({ user }) => user).sort(),
    ]);
  const isSound = (status: GatewayStatus): boolean => {
    const { receiving, sending, maxTransmitters } = status.groups[0]!;
    const flowing =
      receiving.filter(({ kbps }) => kbps > 0).length + Number(sending?.state === 'transmitting');
    const leftOver = status.privateCalls.length + status.daemon.problems.length;
    return viewOf(status) === viewOf(all[0]!) && flowing === maxTransmitters && leftOver === 0;
  };
  return all.filter((status) => !isSound(status)).map(({ name }) => name);
}

/** Stops the cameras, and resolves with how long the post then takes to have each of their streams whole. */
async function msUntilWhole(cameras: LabDaemon[], post: LabDaemon): Promise<number> {
  const startMs = performance.now();
  for (const { client } of cameras) await client.post('stop', { target: 'ops' });
  await waitUntil(async () => {
    const [there, ...kept] = await Promise.all([post, ...cameras].map(recordingsOf));
    const isWhole = ({ stream }: { stream: string | null }): boolean => {
      const parts = there!.filter((one) => one.stream === stream);
      return parts.length > 0 && parts.every(({ complete }) => complete);
    };
    return kept
      .flat()
      .filter(({ own }) => own)
      .every(isWhole);
  }, BACKFILL_MS);
  return performance.now() - startMs;
}

export async function soak({ quick }: BenchOptions): Promise<void> {
  const durationMs = quick ? 60_000 : 20 * 60_000;
  const scenario = team();
  const names = scenario.peers.map(({ name }) => name);
  const links = between(names, names, { loss: LOSS });
  const lab = await Lab.create({
    scenario,
    links,
    folder: mkdtempSync(join(tmpdir(), 'mcv-bench-')),
  });
  try {
    const { daemons } = lab;
    const crashes: string[] = [];
    for (const daemon of daemons) daemon.on('died', ({ message }) => crashes.push(message));
    await startTogether(daemons);
    const spared = [daemons[0]!, daemons.at(-1)!];
    const faults = new Faults(lab, links, spared);
    const [usage] = await Promise.all([usageRows(spared, durationMs), faults.runFor(durationMs)]);
    await sleep(SETTLE_MS);
    const stuckPeers = await stuck(daemons);
    const [cameras, post] = [daemons.slice(0, CAMERAS), daemons[CAMERAS]!];
    const wholeMs = await msUntilWhole(cameras, post);
    const { frames, lacking } = await framesLacking(cameras, post);
    await Promise.all(daemons.map((daemon) => daemon.kill(true)));
    const recordings = await checkRecordings(daemons.map(recordingsFolderOf));
    printTable([
      [`${PEERS} peers, ${durationMs / 60_000} minutes`, 'Count'],
      ...Object.entries(faults.counts),
      ['Crashes', crashes.length],
      ['Peers with a stuck call at the end', stuckPeers.length],
      ['Recordings', recordings.files],
      ['Of those, cut short by a kill', recordings.interrupted],
      ['Frames in them', recordings.frames],
      ['Recordings that do not play bit-exact', recordings.unplayable.length],
      ["Frames on the cameras' own disks", frames],
      ['Of those, not at the post', lacking],
      ['Seconds from their stop until the post had all', (wholeMs / 1000).toFixed(0)],
    ]);
    printTable([
      ['Median', 'A sender: MB', 'descriptors', 'A recorder: MB', 'descriptors'],
      ...usage,
    ]);
    const failures = [
      ...crashes,
      ...stuckPeers.map((name) => `${name} is stuck`),
      ...recordings.unplayable,
      ...(lacking > 0 || frames === 0 ? [`the post lacks ${lacking} of ${frames} frames`] : []),
    ];
    if (failures.length > 0) throw new McvError('failed', failures.join('\n'));
  } finally {
    await lab.close();
  }
}
