/** How long a large lab takes to be up and in one call, beside as many bare Node processes. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CallInfo } from '../../src/peer/events.js';
import type { PeerStatus } from '../../src/peer/status.js';
import { McvError } from '../../src/runtime/errors.js';
import { systemRandom } from '../../src/runtime/random.js';
import { provisioned } from '../keys.js';
import type { LabDaemon } from '../lab/daemon.js';
import { Lab, startTogether } from '../lab/lab.js';
import { parseScenario } from '../scenario/load.js';
import { residentMegabytes } from './machine.js';
import { printTable } from './table.js';

const PEERS = 50;
const GIVE_UP_MS = 60_000;
const POLL_MS = 20;

function stopwatch(): () => string {
  const startMs = performance.now();
  return () => `${((performance.now() - startMs) / 1000).toFixed(1)} s`;
}

async function startBareNodes(): Promise<string> {
  const elapsed = stopwatch();
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  const start = (): Promise<unknown> =>
    once(spawn(process.execPath, ['-e', '0'], { env, stdio: 'ignore' }), 'exit');
  await Promise.all(Array.from({ length: PEERS }, start));
  return elapsed();
}

async function bringIntoOneCall(daemons: LabDaemon[]): Promise<void> {
  const { call } = await daemons[0]!.client.post<{ call: CallInfo }>('announce', { group: 'ops' });
  const giveUpMs = performance.now() + GIVE_UP_MS;
  for (const { name, client } of daemons) {
    while ((await client.get<PeerStatus>('status')).groups[0]!.call?.id !== call.id) {
      if (performance.now() > giveUpMs) throw new McvError('failed', `${name} did not join`);
      await sleep(POLL_MS);
    }
  }
}

export async function labScale(): Promise<void> {
  const bare = await startBareNodes();
  const scenario = provisioned(parseScenario({ version: 1, peers: PEERS }), systemRandom);
  const elapsed = stopwatch();
  const folder = mkdtempSync(join(tmpdir(), 'mcv-bench-'));
  const lab = await Lab.create({ scenario, links: [], folder });
  try {
    const networkBuilt = elapsed();
    await startTogether(lab.daemons);
    const daemonsUp = elapsed();
    await bringIntoOneCall(lab.daemons);
    const inOneCall = elapsed();
    const megabytes = lab.daemons.reduce((sum, { pid }) => sum + residentMegabytes(pid!), 0);
    printTable([
      [`${PEERS} peers`, 'Measured'],
      ['Namespaces and links built after', networkBuilt],
      ['Every daemon answers after', daemonsUp],
      ['Every daemon is in one call after', inOneCall],
      ['Resident memory of one daemon, mean', `${(megabytes / PEERS).toFixed(0)} MB`],
      [`${PEERS} times \`node -e 0\`, started alike`, bare],
    ]);
  } finally {
    await lab.close();
  }
}
