import { parseConfig } from '../../src/config/load.js';
import type { PeerConfig } from '../../src/config/schema.js';
import { RIGHTS } from '../../src/protocol/messages.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { systemRandom } from '../../src/runtime/random.js';
import { provisioned } from '../keys.js';
import { loopbackGroupAddress } from '../loopback.js';
import { parseScenario } from '../scenario/load.js';

const PEERS = [
  {
    name: 'alice',
    priority: 5,
    camera: 'sample',
    tags: ['helmet'],
    location: { latitude: 46.558, longitude: 8.561 },
  },
  { name: 'bob', priority: 5, camera: packageFile('assets/thermal.mp4'), tags: ['thermal'] },
  // It outranks bob, so that an emergency takes his place and the overview stays.
  { name: 'drone', priority: 7, camera: packageFile('assets/drone.mp4'), tags: ['aerial'] },
  {
    name: 'carol',
    priority: 10,
    may: [...RIGHTS],
    location: { latitude: 46.556, longitude: 8.565 },
  },
];

/** What a peer sends. carol has no camera, so her console sends the sample. */
export const clipOf = (name: string): string =>
  PEERS.find((peer) => peer.name === name)?.camera ?? 'sample';

/** A team with fresh keys, which no one keeps. All but the drone record what they send and receive. */
export function teamConfigs(): PeerConfig[] {
  const groups = [{ name: 'ops', address: loopbackGroupAddress(), maxTransmitters: 2 }];
  const team = parseScenario({
    version: 1,
    peers: PEERS,
    groups,
    everyPeer: { organization: 'Demo team' },
  });
  return provisioned(team, systemRandom).peers.map(({ name, config }) =>
    parseConfig({ ...config, ...(name !== 'drone' && { record: { quotaMegabytes: 20 } }) }),
  );
}
