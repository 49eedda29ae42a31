import type { Endpoint } from '../../protocol/parties.js';
import { isSameEndpoint } from '../../protocol/parties.js';
import { type Runtime, randomBits } from '../../runtime/random.js';
import { RecentMap } from '../../runtime/recent.js';
import { type HopMessage, MAX_EDGES, MAX_LINKS } from '../../wire/hop.js';
import type { HopLink } from './hop-link.js';
import { LINK_UPKEEP, Neighbour } from './neighbour.js';
import type { Connection, Topology } from './topology.js';

/** Its loss is remembered for this long after it went down. */
const FORGOTTEN_MS = 60_000;
const MAX_CHALLENGES = 256;
/** In cost. We leave a link for one that is this much better, and go back to an earlier one that is as good. */
const SWITCH = { away: 0.3, back: 0.02 };

export interface NeighbourhoodPort extends Runtime {
  topology: Topology;
  self: number;
  onChange(isNeeded: boolean): void;
}

/** A neighbour that hears us too. */
export interface Connected extends Connection {
  neighbour: Neighbour;
}

const keyOf = (link: number, gateway: number, itsLink: number): number =>
  (gateway * MAX_LINKS + link) * MAX_LINKS + itsLink;

/** The gateways that we hear, on all links. */
export class Neighbourhood {
  readonly #port: NeighbourhoodPort;
  readonly #neighbours = new Map<number, Neighbour>();
  readonly #byAddress = new Map<string, Neighbour[]>();
  readonly #byGateway = new Map<number, Neighbour[]>();
  readonly #chosen = new Map<number, Neighbour>();
  readonly #challenges = new RecentMap<number, Endpoint>(MAX_CHALLENGES);

  constructor(port: NeighbourhoodPort) {
    this.#port = port;
  }

  up(): Neighbour[] {
    return [...this.#neighbours.values()].filter(({ isUp }) => isUp);
  }

  /** Also those that are down. */
  all(): Neighbour[] {
    return [...this.#neighbours.values()];
  }

  /** One for each link on which we hear it, or did. */
  of(gateway: number): Neighbour[] {
    return this.#byGateway.get(gateway) ?? [];
  }

  /** Who sent a plain datagram. Multicast DNS has its own port, so the address may have to do. */
  at(link: number, { address, port }: Endpoint, anyPort: boolean): Neighbour | undefined {
    const here = this.#byAddress.get(address);
    if (anyPort && here?.some(({ endpoint }) => endpoint.port !== here[0]!.endpoint.port)) return;
    return here?.findLast(
      (one) => one.link.index === link && (anyPort || one.endpoint.port === port),
    );
  }

  connectionOf(neighbour: Neighbour): Connected | undefined {
    const { topology, self } = this.#port;
    const connection = neighbour.isUp ? topology.connectionOver(self, neighbour.edge) : undefined;
    return connection && { ...connection, neighbour };
  }

  /** The best link to a gateway. The choice holds until another is clearly better. */
  bestTo(gateway: number): Connected | undefined {
    const all = this.of(gateway).flatMap((neighbour) => this.connectionOf(neighbour) ?? []);
    if (all.length < 2) return all[0];
    let best = all.find(({ neighbour }) => neighbour === this.#chosen.get(gateway)) ?? all[0]!;
    for (const other of all) {
      const isEarlier = other.edge.link < best.edge.link;
      if (other.cost < best.cost + (isEarlier ? SWITCH.back : -SWITCH.away)) best = other;
    }
    this.#chosen.set(gateway, best.neighbour);
    return best;
  }

  /**
   * Notes the sender of a valid packet. A caller on an uplink counts only once it has answered at its
   * address, so that a copied packet cannot turn our traffic on a third party.
   */
  admit(
    link: HopLink,
    message: HopMessage,
    source: Endpoint,
    isCaller: boolean,
  ): Neighbour | undefined {
    const key = keyOf(link.index, message.from, message.link);
    const known = this.#neighbours.get(key);
    const hasMoved = !known || !isSameEndpoint(known.endpoint, source);
    if (!hasMoved || (isCaller && !this.#answers(link, message, source))) return known;
    if (!known && !this.#makeRoom()) return undefined;
    const neighbour = known ?? new Neighbour(this.#port, link, message.from, message.link, source);
    if (neighbour.home === neighbour.endpoint) neighbour.home = source;
    neighbour.endpoint = source;
    this.#neighbours.set(key, neighbour);
    this.#index();
    return neighbour;
  }

  review(): void {
    const since = this.#port.clock.now() - FORGOTTEN_MS;
    for (const neighbour of this.#neighbours.values()) neighbour.review();
    this.#forget(({ isUp, heardAt }) => !isUp && heardAt < since);
  }

  close(): void {
    this.#forget(() => true);
  }

  #answers(link: HopLink, { from, probe, hello }: HopMessage, source: Endpoint): boolean {
    const asked = probe?.isAnswer ? this.#challenges.get(probe.token) : undefined;
    if (asked && isSameEndpoint(asked, source)) return this.#challenges.delete(probe!.token);
    // One small packet in answer to one of about its size.
    if (!hello && probe?.isAnswer !== false) return false;
    const token = randomBits(this.#port.random, 32);
    this.#challenges.set(token, source);
    const caller = { gateway: from, endpoint: source, takesUnicast: true, serial: -1 };
    link.sendTo(caller, { probe: { token, isAnswer: false } }, LINK_UPKEEP);
    return false;
  }

  #makeRoom(): boolean {
    if (this.#neighbours.size >= MAX_EDGES) this.#forget(({ isUp }) => !isUp);
    return this.#neighbours.size < MAX_EDGES;
  }

  #forget(isUnwanted: (neighbour: Neighbour) => boolean): void {
    const unwanted = [...this.#neighbours].filter(([, neighbour]) => isUnwanted(neighbour));
    for (const [key, neighbour] of unwanted) {
      neighbour.close();
      this.#neighbours.delete(key);
      this.#chosen.delete(neighbour.gateway);
    }
    if (unwanted.length > 0) this.#index();
  }

  #index(): void {
    this.#byAddress.clear();
    this.#byGateway.clear();
    for (const neighbour of this.#neighbours.values()) {
      const { gateway, endpoint } = neighbour;
      this.#byGateway.set(gateway, [...this.of(gateway), neighbour]);
      const here = this.#byAddress.get(endpoint.address) ?? [];
      this.#byAddress.set(endpoint.address, [...here, neighbour]);
    }
  }
}
