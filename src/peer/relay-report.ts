/** What status says of relays. */
import type { Mesh } from '../net/relay/mesh.js';
import { type Way, gatewaysOn } from '../net/relay/topology.js';
import type { Directory } from '../protocol/presence/directory.js';
import type { PeerInfo, RelayStatus } from './status.js';

export const rounded = (share: number): number => Math.round(1000 * share) / 1000;

/** A relay of another discovery group, or one that we have only just met, is known by its number. */
export const nameOf = (gateway: number, directory: Directory): string =>
  directory.get(gateway)?.name ?? `#${gateway.toString(16).padStart(8, '0')}`;

export function wayTo(
  gateway: number,
  mesh: Mesh | undefined,
  directory: Directory,
): Pick<PeerInfo, 'hops' | 'via' | 'onlyRelays'> {
  const way = mesh?.ways.get(gateway);
  const onlyRelays = mesh?.context.topology.stateOf(gateway)?.onlyRelays === true;
  if (way) {
    const relays = gatewaysOn(way).slice(0, -1);
    return { hops: way.hops, via: relays.map((relay) => nameOf(relay, directory)), onlyRelays };
  }
  const hops = mesh?.addresses.hopsTo(gateway) ?? 1;
  const links = mesh?.context.neighbourhood.of(gateway) ?? [];
  const isCutOff = hops > 1 || (links.length > 0 && !links.some(({ isUp }) => isUp));
  return { hops, via: isCutOff ? null : [], onlyRelays };
}

export function relayStatusOf(mesh: Mesh, directory: Directory): RelayStatus {
  const { neighbourhood, topology, counts, settings } = mesh.context;
  const { maxHops, relays } = settings();
  const named = (gateway: number): string => nameOf(gateway, directory);
  const beyond = [...topology.reachable()].filter((gateway) => !mesh.ways.has(gateway));
  const blocks = ({ gateway, hops }: Way): boolean =>
    hops > 0 &&
    hops < maxHops &&
    !topology.relays(gateway) &&
    beyond.some((other) => topology.connectionsOf(gateway).has(other));
  return {
    maxHops,
    relaysForOthers: relays,
    neighbours: neighbourhood.up().map((neighbour) => {
      const outLoss = neighbourhood.connectionOf(neighbour)?.outLoss;
      return {
        name: named(neighbour.gateway),
        link: neighbour.link.name,
        address: neighbour.endpoint.address,
        relays: topology.relays(neighbour.gateway),
        loss: rounded(neighbour.edge.loss),
        lossThere: outLoss === undefined ? null : rounded(outLoss),
        roundTripMs: neighbour.roundTripMs > 0 ? Math.round(neighbour.roundTripMs) : null,
        takesUnicast: neighbour.takesUnicast,
      };
    }),
    outOfReach: beyond.map(named),
    blockedBy: [...mesh.ways.values()].filter(blocks).map(({ gateway }) => named(gateway)),
    streams: mesh.streams
      .all()
      .filter(({ parent, outlets }) => parent !== undefined || outlets.size > 0)
      .map(({ origin, isOwn, parent, outlets }) => ({
        origin: isOwn ? null : named(origin),
        from: parent ? named(parent.gateway) : null,
        to: [...outlets.values()].flatMap(({ takers }) =>
          [...takers.keys()].map(({ gateway }) => named(gateway)),
        ),
        shedding: [...outlets.values()].some(({ isShedding }) => isShedding),
      })),
    ...counts,
  };
}
