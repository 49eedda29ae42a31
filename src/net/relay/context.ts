import type { Endpoint } from '../../protocol/parties.js';
import type { Runtime } from '../../runtime/random.js';
import type { HopLink } from './hop-link.js';
import type { Neighbourhood } from './neighbourhood.js';
import type { Topology } from './topology.js';

/** A reload may change any of them. */
export interface RelaySettings {
  maxHops: number;
  /** We pass on what is neither from us nor for us. */
  relays: boolean;
  /** We are in no group. */
  onlyRelays?: true;
  /** Of each radio. 0 where it is not known. */
  linkKbps: number;
  /** The most neighbours for which a copy each takes less airtime than one multicast. */
  mostByUnicast: number;
}

export interface RelayCounts {
  /** What we passed on for others. */
  controlPackets: number;
  streamPackets: number;
  /** Sent again because a neighbour lacked them. */
  resentPackets: number;
  /** Left out because a link was overloaded. */
  shedPackets: number;
}

/** What every part of relaying works on. */
export interface RelayContext extends Runtime {
  /** Our instance. */
  self: number;
  links: HopLink[];
  topology: Topology;
  neighbourhood: Neighbourhood;
  counts: RelayCounts;
  settings: () => RelaySettings;
  home: () => Endpoint;
  /** The time that a packet of this size takes on the channel. */
  airMs: (bytes: number) => number;
}
