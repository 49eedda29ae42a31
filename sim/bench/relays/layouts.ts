/** The teams of the relay benchmarks that are too large to be built-in scenarios. */
import { parseScenario } from '../../scenario/load.js';
import type { Scenario } from '../../scenario/scenario.js';

const filming = (kbps: number, at: string): object[] => [
  { at: '1s', peer: 'post', do: 'watch' },
  { at, peer: 'camera', do: 'transmit', rate: `${kbps}kbit/s`, for: '10s' },
];

const onDemand = [{ name: 'ops', reception: 'on-demand' }];

/** Twenty peers that all hear each other, with one camera or, given no rate, with none. */
export const huddle = (maxHops: number, kbps?: number): Scenario =>
  parseScenario({
    version: 1,
    duration: kbps ? '21s' : '60s',
    everyPeer: { maxHops },
    peers: ['camera', 'post', { name: 'member', count: 18 }],
    timeline: kbps ? filming(kbps, '10s') : [],
  });

/** Ten by five, in which each hears those up to two rows and columns or three straight away. */
export function grid(kbps: number): Scenario {
  const peers = Array.from({ length: 50 }, (_, place) => ({
    name: place === 0 ? 'camera' : place === 49 ? 'post' : `member${place}`,
    position: [`${40 * (place % 10)}m`, `${40 * Math.floor(place / 10)}m`],
  }));
  return parseScenario({
    version: 1,
    duration: '26s',
    groups: onDemand,
    everyPeer: { maxHops: 4 },
    radio: { range: '120m' },
    peers,
    timeline: filming(kbps, '15s'),
  });
}

/** A camera four hops from its viewer. */
export const line = (kbps: number, lossPercent: number, radio: object): Scenario =>
  parseScenario({
    version: 1,
    duration: '14s',
    groups: onDemand,
    everyPeer: { maxHops: 4 },
    radio: { range: '120m', ...radio },
    links: [{ loss: `${lossPercent}%`, delay: '2ms' }],
    peers: ['camera', 'crew1', 'crew2', 'crew3', 'post'].map((name, place) => ({
      name,
      position: [`${70 * place}m`, '0m'],
    })),
    timeline: filming(kbps, '3s'),
  });

/** For blind flooding, under which the peers know of no hops. */
export const inOneHop = (scenario: Scenario): Scenario => ({
  ...scenario,
  peers: scenario.peers.map((peer) => ({ ...peer, config: { ...peer.config, maxHops: 1 } })),
});
