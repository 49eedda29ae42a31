import { RecentMap } from '../../runtime/recent.js';
import type { Mark, StreamPacket, Want } from '../../wire/hop.js';
import type { RelayContext } from './context.js';
import { Downstream } from './downstream.js';
import type { HopLink } from './hop-link.js';
import type { Neighbour } from './neighbour.js';
import { CACHE_MS, StreamCache } from './stream-cache.js';
import { MAX_GATEWAYS, type Way } from './topology.js';
import { type Demand, Upstream } from './upstream.js';

/** In cost. We keep our neighbour until another way is this much better. Less than a hop, so that no loop can form. */
const LOYALTY = 1;
/** What was on its way when we lost a neighbour is asked for again. */
const OVERLAP_MS = 200;
const REPORTED_MS = 3000;
/** After a relay we take it from the origin hop by hop for this long. Our `stops` then tells the origin. */
const RETURN_MS = 1000;

/** One of our own receptions. */
export interface Reader {
  /** How long it waits for a missing packet. */
  patienceMs: number;
  /** It wants the stream from this time on. */
  since: number;
  receive(datagram: Uint8Array): void;
}

/** One stream that starts here, ends here or passes through. */
export class CarriedStream {
  readonly ssrc: number;
  readonly origin: number;
  readonly cache: StreamCache;
  readonly readers = new Set<Reader>();
  readonly outlets = new Map<HopLink, Downstream>();
  readonly #context: RelayContext;
  readonly #upstream: Upstream;
  /** The gateway that it comes by. That may be the origin itself, heard plainly. */
  #source: number | undefined;
  /** Until then it came plainly, with no numbers. */
  #plainAt = -Infinity;
  #relayedAt = -Infinity;
  /** Of our own stream: when each receiver last reported in a hop packet. */
  readonly #reports = new RecentMap<number, number>(MAX_GATEWAYS);

  constructor(context: RelayContext, ssrc: number, origin: number) {
    this.#context = context;
    this.ssrc = ssrc;
    this.origin = origin;
    this.cache = new StreamCache(context.clock);
    this.#upstream = new Upstream(context, this.cache, { ssrc, origin });
  }

  get isOwn(): boolean {
    return this.origin === this.#context.self;
  }

  /** The neighbour from which we take it hop by hop. */
  get parent(): Neighbour | undefined {
    return this.#upstream.parent;
  }

  get isWanted(): boolean {
    return this.readers.size > 0 || this.outlets.size > 0;
  }

  /** Others depend on us for it. */
  get isBusy(): boolean {
    const isRunning = this.#context.clock.now() - this.cache.addedAt < CACHE_MS;
    return this.outlets.size > 0 || (this.isOwn && isRunning);
  }

  get isSpent(): boolean {
    const idleMs = this.#context.clock.now() - this.cache.addedAt;
    // A stream of ours keeps its numbers through a pause.
    return !this.isWanted && idleMs > (this.isOwn ? 20 * CACHE_MS : CACHE_MS);
  }

  reportsByHop(gateway: number): boolean {
    return this.#context.clock.now() - (this.#reports.get(gateway) ?? -Infinity) < REPORTED_MS;
  }

  noteReport(gateway: number): void {
    if (this.isOwn) this.#reports.set(gateway, this.#context.clock.now());
  }

  /** Returns the links on which it went to all. */
  originate(flags: number, datagram: Uint8Array, isForAll: (link: HopLink) => boolean): HopLink[] {
    const packet = this.cache.add({
      ssrc: this.ssrc,
      number: this.cache.highest + 1,
      flags,
      datagram,
    })!;
    const links: HopLink[] = [];
    for (const [link, outlet] of this.outlets)
      if (outlet.forward(packet, isForAll(link))) links.push(link);
    return links;
  }

  /** Returns whether it is new. */
  receive(received: StreamPacket, from: Neighbour): boolean {
    const packet = this.isOwn ? undefined : this.cache.add(received);
    this.#upstream.notePacket(
      packet ? packet.number : Math.min(received.number, this.cache.highest),
      from,
    );
    if (!packet) return false;
    for (const outlet of this.outlets.values()) outlet.forward(packet);
    if (this.outlets.size > 0) this.#context.counts.streamPackets++;
    return true;
  }

  noteMark(mark: Mark, from: Neighbour): void {
    if (from !== this.parent) return;
    this.#upstream.noteMark(mark);
    this.#welcome();
  }

  noteStop(from: Neighbour): void {
    this.#reports.delete(from.gateway);
    this.outlets.get(from.link)?.remove(from);
  }

  noteWant(want: Want, from: Neighbour): void {
    const { link } = from;
    const outlet =
      this.outlets.get(link) ?? new Downstream(this.#context, link, this.cache, this.ssrc);
    const isNew = !outlet.takers.has(from);
    this.outlets.set(link, outlet);
    outlet.noteWant(
      want,
      from,
      (first, count) => this.parent && this.#upstream.fetch(first, count),
    );
    if (isNew) this.review();
    this.#welcome();
  }

  /** Call it many times a second, and when the topology or the demand has changed. */
  review(): void {
    const { clock, neighbourhood } = this.#context;
    for (const [link, outlet] of this.outlets) {
      outlet.review();
      if (outlet.takers.size === 0) this.outlets.delete(link);
    }
    this.cache.prune();
    if (this.isOwn) return;
    const demand = (this.#upstream.demand = this.#demand());
    this.#source = this.#chooseSource(demand.hopsLeft);
    const next =
      this.#source === undefined ? undefined : neighbourhood.bestTo(this.#source)?.neighbour;
    // In range of the origin we take the stream as any neighbour does, unless we must pass it on.
    const isInRange = next?.gateway === this.origin && !next.link.isUplink;
    if (next && !isInRange) this.#relayedAt = clock.now();
    const isPlain =
      isInRange && this.outlets.size === 0 && clock.now() - this.#relayedAt > RETURN_MS;
    const watched = isPlain ? neighbourhood.of(this.origin) : next ? [next] : [];
    for (const neighbour of watched) neighbour.expect(neighbour.heardAt);
    if (isPlain) this.#plainAt = next.heardAt;
    const since = Math.max(this.#since(), clock.now() - demand.patienceMs);
    this.#upstream.takeFrom(isPlain ? undefined : next, since);
  }

  close(): void {
    this.#upstream.takeFrom(undefined, 0);
  }

  #welcome(): void {
    const source = this.isOwn ? this.cache : this.#upstream;
    for (const outlet of this.outlets.values()) outlet.welcome((since) => source.firstSince(since));
  }

  #demand(): Demand {
    const { maxHops } = this.#context.settings();
    const all: Demand[] = [...this.readers].map(({ patienceMs }) => ({
      hopsLeft: maxHops,
      patienceMs,
    }));
    for (const { takers } of this.outlets.values()) all.push(...takers.values());
    return {
      hopsLeft: Math.max(0, ...all.map(({ hopsLeft }) => hopsLeft)),
      patienceMs: Math.max(0, ...all.map(({ patienceMs }) => patienceMs)),
    };
  }

  /** From when anyone here lacks the stream. */
  #since(): number {
    const hadUntil = Math.max(this.cache.addedAt, this.#plainAt) - OVERLAP_MS;
    const times = [...this.readers].map(({ since }) => Math.max(since, hadUntil));
    for (const { takers } of this.outlets.values())
      for (const { since } of takers.values()) times.push(since ?? hadUntil);
    return Math.min(...times);
  }

  #chooseSource(hopsLeft: number): number | undefined {
    const { topology, self, neighbourhood } = this.#context;
    if (hopsLeft === 0) return undefined;
    const ways = topology.waysFrom(this.origin, hopsLeft - 1);
    const passesUs = (way: Way | undefined): boolean =>
      way !== undefined && (way.gateway === self || passesUs(way.before));
    let best = { gateway: undefined as number | undefined, cost: Infinity };
    for (const gateway of topology.connectionsOf(self).keys()) {
      const [way, last] = [ways.get(gateway), neighbourhood.bestTo(gateway)];
      if (!way || !last || passesUs(way) || (way.hops > 0 && !topology.relays(gateway))) continue;
      const cost =
        way.cost + last.cost - (gateway === this.#source ? LOYALTY : this.#bonusOf(gateway));
      if (cost < best.cost) best = { gateway, cost };
    }
    return best.gateway;
  }

  /** Among equals all choose the same, so that they share one relay. */
  #bonusOf(gateway: number): number {
    return (0.1 * ((gateway ^ this.ssrc) >>> 0)) / 2 ** 32;
  }
}
