import type { Clock } from '../../runtime/clock.js';
import { scramble } from '../../runtime/random.js';
import type { Edge, LinkState } from '../../wire/hop.js';

export const MAX_GATEWAYS = 512;
/** What a hop costs besides its tries. With it, two clean hops beat one that loses 17%. */
const HOP_COST = 0.5;
const LEAST_COST = 1 + HOP_COST;
/** The expected tries (ETX) would have 2. A weak radio link is also slow, and about to break. */
const STEEPNESS = 5;
/** A round trip of this length costs as much as one more try. */
const MS_PER_TRY = 200;
const MAX_LOSS = 0.8;
const FORGOTTEN_MS = 60_000;

/** The best link between two gateways that hear each other. */
export interface Connection {
  cost: number;
  /** The end's own view of it, and the loss the other way. */
  edge: Edge;
  outLoss: number;
  roundTripMs: number;
}

/** How one gateway is reached from another. */
export interface Way {
  gateway: number;
  cost: number;
  hops: number;
  roundTripMs: number;
  /** The way to the gateway before it. */
  before?: Way;
}

/** From the first hop to the last. */
export function gatewaysOn(way: Way): number[] {
  return way.before ? [...gatewaysOn(way.before), way.gateway] : [];
}

const costOf = (inLoss: number, outLoss: number, roundTripMs: number): number =>
  HOP_COST +
  1 / (1 - Math.max(inLoss, outLoss)) ** STEEPNESS +
  Math.floor(roundTripMs / MS_PER_TRY);

/** Who hears whom, from every gateway's link state, and the ways that follow from it. */
export class Topology {
  readonly #clock: Clock;
  readonly #self: number;
  readonly #states = new Map<number, LinkState>();
  readonly #edges = new Map<number, Map<number, Edge[]>>();
  readonly #neededAt = new Map<number, number>();
  /** What has been worked out since the last change. */
  #known = new Map<string, unknown>();

  constructor(clock: Clock, self: number) {
    this.#clock = clock;
    this.#self = self;
  }

  get size(): number {
    return this.#states.size;
  }

  stateOf(gateway: number): LinkState | undefined {
    return this.#states.get(gateway);
  }

  states(): LinkState[] {
    return [...this.#states.values()];
  }

  /** Returns whether it is news. */
  note(state: LinkState): boolean {
    const { gateway, sequence, edges } = state;
    const known = this.#states.get(gateway);
    if (known && known.sequence >= sequence) return false;
    if (!known && this.size >= MAX_GATEWAYS) this.forgetUnreachable(0);
    if (!known && this.size >= MAX_GATEWAYS) return false;
    const byGateway = new Map<number, Edge[]>();
    for (const edge of edges)
      byGateway.set(edge.gateway, [...(byGateway.get(edge.gateway) ?? []), edge]);
    this.#states.set(gateway, state);
    this.#edges.set(gateway, byGateway);
    this.#neededAt.set(gateway, this.#clock.now());
    this.#known = new Map();
    return true;
  }

  /** A state needs no renewal: a gateway that dies is cut off by those that heard it. */
  forgetUnreachable(afterMs = FORGOTTEN_MS): void {
    const [now, reachable] = [this.#clock.now(), this.reachable()];
    for (const [gateway, neededAt] of this.#neededAt) {
      if (reachable.has(gateway)) this.#neededAt.set(gateway, now);
      else if (now - neededAt >= afterMs)
        for (const table of [this.#states, this.#edges, this.#neededAt]) table.delete(gateway);
    }
  }

  /** Those that are joined to us at all, however far and through whomever, and we ourselves. */
  reachable(): ReadonlySet<number> {
    return this.#cached('reachable', () => {
      const found = new Set([this.#self]);
      for (const gateway of found)
        for (const other of this.#edges.get(gateway)?.keys() ?? [])
          if (this.#edges.get(other)?.has(gateway)) found.add(other);
      return found;
    });
  }

  /** Two neighbours have the same one when they know the same. */
  get digest(): number {
    return this.#cached('digest', () => {
      let digest = 0;
      for (const gateway of this.reachable())
        digest ^= scramble(gateway ^ scramble(this.#states.get(gateway)?.sequence ?? 0));
      return digest >>> 0;
    });
  }

  /** By neighbour. Of links that are equally good, it has the one that is named first. */
  connectionsOf(gateway: number): ReadonlyMap<number, Connection> {
    return this.#cached(`connections ${gateway}`, () => {
      const connections = new Map<number, Connection>();
      for (const [other, edges] of this.#edges.get(gateway) ?? []) {
        for (const edge of edges) {
          const connection = this.connectionOver(gateway, edge);
          if (connection && connection.cost < (connections.get(other)?.cost ?? Infinity))
            connections.set(other, connection);
        }
      }
      return connections;
    });
  }

  /** Undefined unless the other end hears that link too. */
  connectionOver(gateway: number, edge: Edge): Connection | undefined {
    const back = this.#edges
      .get(edge.gateway)
      ?.get(gateway)
      ?.find(({ link, itsLink }) => link === edge.itsLink && itsLink === edge.link);
    if (!back || edge.gateway === gateway || Math.max(edge.loss, back.loss) > MAX_LOSS)
      return undefined;
    const roundTripMs = Math.max(edge.roundTripMs, back.roundTripMs);
    return {
      cost: costOf(edge.loss, back.loss, roundTripMs),
      edge,
      outLoss: back.loss,
      roundTripMs,
    };
  }

  /** The cheapest way to each gateway in at most so many hops (Bellman-Ford). */
  waysFrom(gateway: number, maxHops: number): ReadonlyMap<number, Way> {
    return this.#cached(`ways ${gateway} ${maxHops}`, () => {
      const start: Way = { gateway, cost: 0, hops: 0, roundTripMs: 0 };
      const ways = new Map([[gateway, start]]);
      for (let [hops, latest] = [1, [start]]; hops <= maxHops && latest.length > 0; hops++) {
        const improved = new Map<number, Way>();
        for (const before of latest) {
          if (before !== start && !this.relays(before.gateway)) continue;
          for (const [next, connection] of this.connectionsOf(before.gateway)) {
            const cost = before.cost + connection.cost;
            if (cost >= (ways.get(next)?.cost ?? Infinity)) continue;
            const roundTripMs = before.roundTripMs + connection.roundTripMs;
            const way = { gateway: next, cost, hops, roundTripMs, before };
            for (const table of [ways, improved]) table.set(next, way);
          }
        }
        latest = [...improved.values()];
      }
      return ways;
    });
  }

  relays(gateway: number): boolean {
    return this.#states.get(gateway)?.relays === true;
  }

  /** The neighbours that no relay would reach better. */
  nearOf(gateway: number): ReadonlySet<number> {
    return this.#cached(`near ${gateway}`, () => {
      const connections = this.connectionsOf(gateway);
      const hasDetour = (to: number, cost: number): boolean =>
        [...connections].some(
          ([relay, first]) =>
            this.relays(relay) &&
            first.cost + (this.connectionsOf(relay).get(to)?.cost ?? Infinity) < cost,
        );
      const near = [...connections].filter(
        ([to, { cost }]) => cost <= 2 * LEAST_COST || !hasDetour(to, cost),
      );
      return new Set(near.map(([to]) => to));
    });
  }

  /**
   * The few of our neighbours that between them reach all who are two hops away: multipoint relays
   * (RFC 6621 appendix B). Those that `previous` has reached, or has chosen relays for, are left out.
   */
  relaysAfter(previous: number | undefined): number[] {
    return this.#cached(`relays ${previous}`, () => {
      const near = this.nearOf(this.#self);
      const done = new Set(previous === undefined ? [] : [previous, ...this.nearOf(previous)]);
      const reaches = new Map<number, number[]>();
      for (const relay of near) {
        if (done.has(relay) || !this.relays(relay)) continue;
        const beyond = [...this.nearOf(relay)].filter(
          (other) => other !== this.#self && !near.has(other) && !done.has(other),
        );
        if (beyond.length > 0) reaches.set(relay, beyond);
      }
      const costTo = (relay: number): number => this.connectionsOf(this.#self).get(relay)!.cost;
      const chosen: number[] = [];
      for (;;) {
        const [best] = [...reaches]
          .map(([relay, all]) => ({ relay, left: all.filter((one) => !done.has(one)) }))
          .sort((a, b) => b.left.length - a.left.length || costTo(a.relay) - costTo(b.relay));
        if (!best?.left.length) return chosen;
        chosen.push(best.relay);
        for (const one of best.left) done.add(one);
      }
    });
  }

  #cached<Value>(name: string, workOut: () => Value): Value {
    if (!this.#known.has(name)) this.#known.set(name, workOut());
    return this.#known.get(name) as Value;
  }
}
