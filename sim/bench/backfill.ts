/** A helmet camera is out of range for a minute, and comes back on a link with twice its rate. */
import { EventEmitter, once } from 'node:events';
import { mkdtempSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseConfig } from '../../src/config/load.js';
import type { GatewayStatus } from '../../src/daemon/gateway.js';
import { systemRandom } from '../../src/runtime/random.js';
import { provisioned } from '../keys.js';
import { Lab, startTogether } from '../lab/lab.js';
import { parseScenario } from '../scenario/load.js';
import type { BenchOptions } from './options.js';
import { decode, framesLacking, recordingsOf, waitUntil } from './soak-recordings.js';
import { percentText, printTable } from './table.js';
import { footage } from './video/footage.js';
import { between } from './video/rig.js';

const BEFORE_MS = 10_000;
const PATIENCE_MS = 300_000;
const CLIP_SECONDS = 10;

interface Case {
  kbps: number;
  /** Both directions take turns on one channel. */
  isShared?: boolean;
  loss?: number;
}

const CASES: Case[] = [
  { kbps: 300 },
  { kbps: 1000 },
  { kbps: 2000 },
  { kbps: 1000, isShared: true },
  { kbps: 1000, loss: 0.05 },
];

async function run(
  { kbps, isShared, loss = 0 }: Case,
  awayMs: number,
  allFinished: () => Promise<unknown>,
): Promise<string[]> {
  const { file } = await footage({ seconds: CLIP_SECONDS, kbps });
  const streamKbps = (8 * statSync(file).size) / CLIP_SECONDS / 1000;
  const linkKbps = Math.round(2 * streamKbps);
  const radio = isShared ? { channel: `${linkKbps}kbit/s` } : {};
  const team = provisioned(
    parseScenario({ version: 1, peers: ['helmet', 'post'], radio }),
    systemRandom,
  );
  const peers = team.peers.map((peer) => {
    const camera = peer.name === 'helmet' && { camera: file, transmitTo: 'ops' };
    return { ...peer, config: parseConfig({ ...peer.config, ...camera, record: true }) };
  });
  const links = between(['helmet'], ['post'], { loss, rateKbps: isShared ? 0 : linkKbps });
  const folder = mkdtempSync(join(tmpdir(), 'mcv-bench-'));
  const lab = await Lab.create({ scenario: { ...team, peers }, links, folder });
  try {
    const [helmet, post] = [lab.daemon('helmet'), lab.daemon('post')];
    await startTogether(lab.daemons);
    await sleep(BEFORE_MS);
    await lab.network.setLinks(between(['helmet'], ['post'], { reachable: false }));
    await sleep(awayMs);
    await lab.network.setLinks(links);
    const backAt = performance.now();
    const ops = async (daemon: typeof post): Promise<GatewayStatus['groups'][number]> =>
      (await daemon.client.get<GatewayStatus>('status')).groups[0]!;
    const droppedBefore = (await ops(helmet)).sending!.droppedFrames;
    const isWhole = await waitUntil(async () => {
      const all = await recordingsOf(post);
      return all.at(-1)?.reason === null && all.every(({ gaps }) => gaps.length === 0);
    }, PATIENCE_MS);
    const wholeMs = performance.now() - backAt;
    const dropped = (await ops(helmet)).sending!.droppedFrames - droppedBefore;
    const [live] = (await ops(post)).receiving;
    await helmet.client.post('stop', { target: 'ops' });
    await waitUntil(
      async () => (await recordingsOf(post)).every(({ complete }) => complete),
      PATIENCE_MS,
    );
    await allFinished();
    const { frames, lacking } = await framesLacking([helmet], post);
    const clip = (await decode(file)).pictures;
    const [recording, ...more] = await recordingsOf(post);
    const { pictures } = await decode(recording!.path);
    const isExact = pictures.every((picture, at) => picture === clip[at % clip.length]);
    return [
      `${Math.round(streamKbps)} kbit/s${isShared ? ', one channel' : ''}${loss ? `, ${percentText(loss, 0)} loss` : ''}`,
      isWhole ? `${(wholeMs / 1000).toFixed(0)} s` : 'never',
      `${dropped + live!.lostFrames} of ${live!.frames}`,
      `${frames - lacking} of ${frames}`,
      `${1 + more.length}, ${isExact ? 'bit-exact' : 'NOT EXACT'}`,
    ];
  } finally {
    await lab.close();
  }
}

export async function backfill({ quick }: BenchOptions): Promise<void> {
  const cases = quick ? CASES.slice(1, 2) : CASES;
  for (const { kbps } of cases) await footage({ seconds: CLIP_SECONDS, kbps });
  // Each has a lab of its own, and decodes only once all are done.
  const finished = cases.map(() => new EventEmitter());
  const allFinished = Promise.all(finished.map((one) => once(one, 'done')));
  const rows = await Promise.all(
    cases.map((one, index) =>
      run(one, quick ? 20_000 : 60_000, () => (finished[index]!.emit('done'), allFinished)).finally(
        () => finished[index]!.emit('done'),
      ),
    ),
  );
  printTable([
    ['Stream', 'Whole after', 'Live frames lost', 'Frames at the post', 'Files'],
    ...rows,
  ]);
}
