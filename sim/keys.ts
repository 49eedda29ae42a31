/** Provisions a team that exists for one run, as `mcv provision` would. */
import type { PeerConfig } from '../src/config/schema.js';
import { keysForCapture } from '../src/peer/membership/capture-keys.js';
import type { Random } from '../src/runtime/random.js';
import { issueKeys } from '../src/security/authority.js';
import type { Scenario } from './scenario/scenario.js';

/** Each user's `keys`, by its ID. There are none if every group is open. */
function keysByUser(configs: PeerConfig[], random: Random): Map<string, string> {
  const members = configs.map(({ user, groups }) => ({
    ...user,
    groups: groups.filter(({ security }) => security !== 'none').map(({ id }) => id),
  }));
  const isOpen = members.every(({ groups }) => groups.length === 0);
  return isOpen ? new Map<string, string>() : issueKeys(members, { random }).keys;
}

export function provisioned(scenario: Scenario, random: Random): Scenario {
  const guests = scenario.timeline.flatMap((step) => ('invitedBy' in step ? step.peer : []));
  const keys = keysByUser(
    scenario.peers.filter(({ name }) => !guests.includes(name)).map(({ config }) => config),
    random,
  );
  const peers = scenario.peers.map((peer) => ({
    ...peer,
    config: { ...peer.config, keys: keys.get(peer.config.user.id) },
  }));
  return { ...scenario, peers };
}

/** With the keys that open all that was sent in a run, after a removal too. */
export function withFieldSecrets(
  scenario: Scenario,
  storedBy: (peer: string) => unknown,
): Scenario {
  const peers = scenario.peers.map((peer) => {
    const keys = peer.config.keys && keysForCapture(peer.config.keys, storedBy(peer.name));
    return { ...peer, config: { ...peer.config, keys } };
  });
  return { ...scenario, peers };
}
