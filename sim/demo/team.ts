import { parseConfig } from '../../src/config/load.js';
import type { PeerConfig } from '../../src/config/schema.js';
import { RIGHTS } from '../../src/protocol/messages.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { systemRandom } from '../../src/runtime/random.js';
import { provisioned } from '../keys.js';
import { loopbackGroupAddress } from '../loopback.js';
import { parseScenario } from '../scenario/load.js';

export const GROUP = 'ops';
export const COMMANDER = 'incident-commander';

const filming = (clip: string): { camera: string } & Record<string, unknown> => ({
  camera: packageFile(`assets/${clip}.mp4`),
  tags: [clip],
  priority: 5,
  // Of routine video it takes only the post's, which spares the CPU.
  receive: ['command'],
});

const CAMERAS = [
  { name: 'alice', ...filming('helmet') },
  { name: 'bob', ...filming('thermal') },
  { name: 'carol', ...filming('phone') },
  { name: 'drone', ...filming('drone'), relayForOthers: false },
];

const PEERS = [
  { name: 'post', priority: 10, may: [...RIGHTS], aliases: [COMMANDER], tags: ['command'] },
  { name: 'relay', groups: [] },
  ...CAMERAS,
];

/** One thread checks every signature for six gateways, so they sign less often than by default. */
const THRIFT = { proofsPerSecond: 4, timers: { heartbeatMs: 800, leaseMs: 2500 } };

export const clipOf = (name: string): string | undefined =>
  CAMERAS.find((peer) => peer.name === name)?.camera;

/** The post records everyone. Each camera keeps its own video, to lend it for backfill. */
function rolesOf(name: string): object {
  if (name === 'post') return { record: { quotaMegabytes: 100 } };
  return clipOf(name) ? { transmitTo: GROUP, record: { quotaMegabytes: 20, backfill: false } } : {};
}

/** A team with fresh keys, which no one keeps. One slot is left for the user. */
export function teamConfigs(): PeerConfig[] {
  const group = {
    name: GROUP,
    address: loopbackGroupAddress(),
    maxTransmitters: CAMERAS.length + 1,
    reception: 'on-demand',
  };
  const team = parseScenario({
    version: 1,
    peers: PEERS,
    groups: [group],
    everyPeer: { organization: 'Demo team', maxHops: 4, ...THRIFT },
  });
  return provisioned(team, systemRandom).peers.map(({ name, config }) =>
    parseConfig({ ...config, ...rolesOf(name) }),
  );
}
