import type { GroupConfig } from '../../src/config/schema.js';
import type { Wire } from '../../src/protocol/presence/shared-settings.js';
import type { Scenario } from './scenario.js';

/** The same scenario with every group in one encoding. That of 3GPP makes them open. */
export function withWire(scenario: Scenario, wire: Wire | undefined): Scenario {
  if (!wire) return scenario;
  const recoded = (group: GroupConfig): GroupConfig => ({
    ...group,
    wire,
    security: wire === '3gpp' ? 'none' : group.security,
  });
  const peers = scenario.peers.map((peer) => ({
    ...peer,
    config: { ...peer.config, groups: peer.config.groups.map(recoded) },
  }));
  return { ...scenario, peers };
}
