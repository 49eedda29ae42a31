/** The teams of the relay benchmarks that are too large to be built-in scenarios. */
import { parseScenario } from '../../scenario/load.js';
import type { Scenario } from '../../scenario/scenario.js';

/** Of the video's end, what the figures count. */
export const COUNTED_SECONDS = 10;

const filming = (kbps: number, atSeconds: number, warmUpSeconds = 0): object[] => [
  { at: '1s', peer: 'post', do: 'watch' },
  {
    at: `${atSeconds}s`,
    peer: 'camera',
    do: 'transmit',
    rate: `${kbps}kbit/s`,
    for: `${warmUpSeconds + COUNTED_SECONDS}s`,
  },
];

const onDemand = [{ name: 'ops', reception: 'on-demand' }];

/** Twenty peers that all hear each other, with one camera or, given no rate, with none. */
export const huddle = (maxHops: number, kbps?: number, warmUpSeconds = 0): Scenario =>
  parseScenario({
    version: 1,
    duration: kbps ? `${21 + warmUpSeconds}s` : '60s',
    everyPeer: { maxHops },
    peers: ['camera', 'post', { name: 'member', count: 18 }],
    timeline: kbps ? filming(kbps, 10, warmUpSeconds) : [],
  });

/** Ten by five, in which each hears those up to two rows and columns or three straight away. */
export function grid(kbps: number, warmUpSeconds = 0): Scenario {
  const peers = Array.from({ length: 50 }, (_, place) => ({
    name: place === 0 ? 'camera' : place === 49 ? 'post' : `member${place}`,
    position: [`${40 * (place % 10)}m`, `${40 * Math.floor(place / 10)}m`],
  }));
  return parseScenario({
    version: 1,
    duration: `${30 + 2 * warmUpSeconds}s`,
    groups: onDemand,
    everyPeer: { maxHops: 4 },
    radio: { range: '120m' },
    peers,
    timeline: filming(kbps, 15 + warmUpSeconds, warmUpSeconds),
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
    timeline: filming(kbps, 3),
  });

/** For blind flooding, under which the peers know of no hops. */
export const inOneHop = (scenario: Scenario): Scenario => ({
  ...scenario,
  peers: scenario.peers.map((peer) => ({ ...peer, config: { ...peer.config, maxHops: 1 } })),
});
