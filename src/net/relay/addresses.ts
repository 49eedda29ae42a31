import type { Endpoint } from '../../protocol/parties.js';
import { endpointText } from '../../runtime/ip.js';
import { RecentMap } from '../../runtime/recent.js';
import { MAX_GATEWAYS } from './topology.js';

const MAX_ADDRESSES = 4 * MAX_GATEWAYS;

/** The layers above name a peer by one address, its home. This says what lies behind each. */
export class Addresses {
  readonly #gateways = new RecentMap<string, number>(MAX_ADDRESSES);
  readonly #hops = new RecentMap<number, number>(MAX_ADDRESSES);
  readonly #radios = new RecentMap<string, number>(MAX_ADDRESSES);

  /** A message of that gateway has come in so many hops. */
  noteHome(gateway: number, home: Endpoint, hops: number): void {
    this.#gateways.set(endpointText(home), gateway);
    this.#hops.set(gateway, hops);
  }

  noteHeard(address: string, radio: number): void {
    if (this.#radios.get(address) !== radio) this.#radios.set(address, radio);
  }

  /** Undefined for a peer that takes no part in relaying. */
  gatewayAt(home: Endpoint): number | undefined {
    return this.#gateways.get(endpointText(home));
  }

  hopsTo(gateway: number): number | undefined {
    return this.#hops.get(gateway);
  }

  /** The radio on which that address was last heard. We send plainly to no other address. */
  radioOf(address: string): number | undefined {
    return this.#radios.get(address);
  }
}
