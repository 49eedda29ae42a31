import { type Contact, type Endpoint, isSameEndpoint } from '../../protocol/parties.js';
import type { IpVersion } from '../../runtime/ip.js';
import type { Runtime } from '../../runtime/random.js';
import {
  type Carried,
  HOP_GROUPS,
  type HopCipher,
  type HopFailure,
  type HopMessage,
  decodeHop,
  isHopPacket,
} from '../../wire/hop.js';
import { isKeyingPacket } from '../../wire/keying.js';
import { isLoopProbe } from '../../wire/loop-probe.js';
import type { Link } from '../link.js';
import { Addresses } from './addresses.js';
import type { RelayContext } from './context.js';
import { Flooding } from './flooding.js';
import { HopLink } from './hop-link.js';
import { LinkStates } from './link-states.js';
import { LINK_UPKEEP, type Neighbour } from './neighbour.js';
import { Neighbourhood } from './neighbourhood.js';
import { Outbound } from './outbound.js';
import { Streams } from './streams.js';
import { Topology, type Way } from './topology.js';
import { Twins } from './twins.js';

/** Of a radio's rate. The rest is for what never waits. */
const MEDIA_SHARE = 0.98;
/** What a relay adds to a round trip besides its links: a turn each way, and maybe a copy. */
const RELAY_TRIP = { ms: 10, packets: 24, bytes: 400 };
const BY_HOP = -1;

export interface MeshOptions extends Runtime, Pick<RelayContext, 'self' | 'settings' | 'airMs'> {
  cipher: HopCipher;
  peers: () => Contact[];
  /** It will soon be unable to read what we send, so no way may lead through it. */
  isRemoved(gateway: number): boolean;
  onDropped(cause: HopFailure): void;
  /** The ways to other gateways may have changed. */
  onWays(): void;
}

export interface MeshPort {
  /** The radios, and then the uplinks. */
  links: Link[];
  version: IpVersion;
  home(): Endpoint;
  /** A control datagram has come in a hop packet: for a group, or else for us alone. */
  deliver(group: Endpoint | undefined, datagram: Uint8Array, link: string, home: Endpoint): void;
}

/** Relaying: builds its parts, and hands each hop packet to the one that it is for. */
export class Mesh {
  readonly context: RelayContext;
  readonly streams: Streams;
  readonly addresses = new Addresses();
  readonly outbound: Outbound;
  readonly #options: MeshOptions;
  readonly #port: MeshPort;
  readonly #flooding: Flooding;
  readonly #states: LinkStates;
  readonly #twins: Twins;
  readonly #stops: (() => void)[] = [];
  #longestTrip: { ways: ReadonlyMap<number, Way>; ms: number } | undefined;

  constructor(options: MeshOptions, port: MeshPort) {
    const { clock, random, self, settings, airMs, peers } = options;
    const topology = new Topology(clock, self);
    this.#options = options;
    this.#port = port;
    this.#twins = new Twins(clock);
    const neighbourhood = new Neighbourhood({
      ...{ clock, random, self, topology },
      onChange: (isNeeded) => {
        this.#states.review(isNeeded);
        if (isNeeded) this.streams.review();
      },
    });
    const context: RelayContext = (this.context = {
      ...{ clock, random, self, settings, airMs, topology, neighbourhood },
      links: [],
      counts: { controlPackets: 0, streamPackets: 0, resentPackets: 0, shedPackets: 0 },
      home: () => port.home(),
    });
    for (const link of port.links) this.#open(link);
    const streams = (this.streams = new Streams(context));
    const flooding = new Flooding(context, (carried, from) => this.#deliver(carried, from));
    this.#flooding = flooding;
    this.outbound = new Outbound(context, { addresses: this.addresses, flooding, streams, peers });
    this.#states = new LinkStates(context, {
      flood: (state) => {
        const content = { priority: LINK_UPKEEP.priority, isAlert: false };
        flooding.send({ ...content, state, datagram: new Uint8Array() }, false);
      },
      repeats: () => this.repeats,
      isBusy: () => streams.all().some((stream) => stream.isBusy),
      onChange: () => options.onWays(),
    });
  }

  /** The best way to each gateway within our hops. */
  get ways(): ReadonlyMap<number, Way> {
    const { topology, self, settings } = this.context;
    return topology.waysFrom(self, settings().maxHops);
  }

  /** About how often a message to everyone is on the air, where one relay serves half of its neighbours. */
  get repeats(): number {
    const near = this.context.topology.nearOf(this.context.self).size;
    const far = Math.max(0, this.context.topology.reachable().size - 1 - near);
    return 1 + Math.min(far, Math.ceil((2 * far) / (1 + near)));
  }

  /** What the way to that gateway, or the longest way of all, adds to the round trip of one radio hop. */
  roundTripMs(gateway?: number): number {
    const { ways } = this;
    if (gateway !== undefined) return this.#tripOf(ways.get(gateway));
    if (this.#longestTrip?.ways !== ways)
      this.#longestTrip = {
        ways,
        ms: Math.max(...[...ways.values()].map((way) => this.#tripOf(way))),
      };
    return this.#longestTrip.ms;
  }

  /** Whether that receiver takes our stream hop by hop, so that our parity is of no use to it. */
  reportsByHop(ssrc: number, gateway: number): boolean {
    return this.streams.get(ssrc)?.reportsByHop(gateway) === true;
  }

  /** Takes what a radio heard outside hop packets. Returns its sender's home, unless we have had it. */
  admitPlain(
    radio: number,
    datagram: Uint8Array,
    source: Endpoint,
    isMdns: boolean,
  ): Endpoint | undefined {
    const neighbour = this.context.neighbourhood.at(radio, source, isMdns);
    // Anyone can send from an address, so that keeps a neighbour up but does not bring it back.
    if (neighbour?.isUp && !isMdns) neighbour.noteHeard();
    if (!neighbour) this.addresses.noteHeard(source.address, radio);
    return this.#twins.isTwin(datagram, radio) ? undefined : (neighbour?.home ?? source);
  }

  /** One of our links has come up, or our settings have changed. */
  hurry(): void {
    this.#states.hurry();
  }

  close(): void {
    for (const stop of this.#stops) stop();
    for (const part of [this.streams, this.#flooding, this.#states, this.context.neighbourhood])
      part.close();
    for (const { queue } of this.context.links) queue.close();
  }

  #tripOf(way: Way | undefined): number {
    if (!way?.before) return 0;
    const relayMs = RELAY_TRIP.ms + RELAY_TRIP.packets * this.context.airMs(RELAY_TRIP.bytes);
    const isByUplink = this.context.neighbourhood.bestTo(way.gateway)?.neighbour.link.isUplink;
    return way.hops > 1 || isByUplink ? way.roundTripMs + (way.hops - 1) * relayMs : 0;
  }

  #open(link: Link): void {
    const [group, calls] = [
      link.uplink ? undefined : HOP_GROUPS[this.#port.version],
      link.uplink?.calls,
    ];
    const { clock, self, links, neighbourhood, settings } = this.context;
    const callers = (): Endpoint[] =>
      neighbourhood.up().flatMap((one) => (one.link === hopLink ? one.endpoint : []));
    const hopLink: HopLink = new HopLink({
      ...{ clock, self, link, group },
      cipher: this.#options.cipher,
      index: links.length,
      farEnds: () => (calls ? [calls] : callers()),
      kbps: () => (group && MEDIA_SHARE * settings().linkKbps) || Infinity,
    });
    links.push(hopLink);
    const onDirect = (datagram: Uint8Array, source: Endpoint): void => {
      if (group ? !isHopPacket(datagram) : calls && !isSameEndpoint(calls, source)) return;
      if (isKeyingPacket(datagram)) return;
      this.#receive(hopLink, datagram, source, group || calls ? 'unicast' : 'caller');
    };
    this.#stops.push(link.listenDirect(onDirect));
    if (group)
      this.#stops.push(
        link.listen(group, (datagram, source) => {
          if (!isLoopProbe(datagram)) this.#receive(hopLink, datagram, source, 'multicast');
        }),
      );
  }

  #receive(
    link: HopLink,
    datagram: Uint8Array,
    source: Endpoint,
    how: 'multicast' | 'unicast' | 'caller',
  ): void {
    const { cipher } = this.#options;
    const { self, neighbourhood } = this.context;
    const body = cipher.open(link.index, datagram);
    const message = typeof body === 'string' ? body : decodeHop(body);
    if (typeof message === 'string') return this.#options.onDropped(message);
    const { from, to, serial, hello, byUplink, carried } = message;
    // An alert is signed, and its sender may be unable to hear of the new keys.
    if (this.#options.isRemoved(from) || (cipher.isOutdated(datagram) && !carried?.isAlert))
      return this.#options.onDropped('wrongKey');
    const isForOther = to !== undefined && to !== self;
    if (from === self || byUplink !== link.isUplink || (isForOther && how !== 'multicast')) return;
    const neighbour = neighbourhood.admit(link, message, source, how === 'caller');
    if (!neighbour) return;
    if (!neighbour.isUp) this.addresses.noteHome(from, neighbour.home, 1);
    if (!neighbour.isUp && !link.isUplink) this.addresses.noteHeard(source.address, link.index);
    neighbour.noteSerial(serial, to !== undefined && how !== 'multicast');
    neighbour.noteHeard();
    if (hello && neighbourhood.connectionOf(neighbour)) cipher.keep(datagram);
    if (!isForOther) this.#dispatch(message, neighbour, how !== 'multicast');
  }

  #dispatch(message: HopMessage, from: Neighbour, byUnicast: boolean): void {
    const { packet, mark, want, carried, hello, probe, summary, states } = message;
    if (packet) {
      const readers = [...this.streams.receive(packet, from)];
      if (readers.length === 0 || this.#twins.isTwin(packet.datagram, BY_HOP)) return;
      for (const reader of readers) reader.receive(packet.datagram);
    } else if (mark) this.streams.noteMark(mark, from);
    else if (want) this.streams.noteWant(want, from);
    else if (carried) this.#flooding.receive(carried, from, message.to !== undefined);
    else if (summary) this.#states.answer(summary, from);
    else if (states) this.#states.noteStates(states.states, from);
    else if (probe?.isAnswer) from.noteAnswer(probe.token);
    else if (probe)
      from.link.sendTo(from, { probe: { ...probe, isAnswer: true } }, LINK_UPKEEP, byUnicast);
    else if (hello) {
      from.helloMs = hello.nextMs;
      from.notePadded(hello.padded);
      from.home = hello.home ?? from.endpoint;
      this.addresses.noteHome(from.gateway, from.home, 1);
      this.#states.noteHello(hello, from);
    }
  }

  #deliver(carried: Carried, from: Neighbour): void {
    const { origin, home, hops, state, group, datagram, feedbackOn } = carried;
    const { topology } = this.context;
    if (home && hops === 1 && origin === from.gateway && !isSameEndpoint(home, from.home))
      from.home = home;
    if (home) this.addresses.noteHome(origin, home, hops);
    if (state) return void this.#states.note(state);
    if (!topology.reachable().has(origin)) this.#states.ask(from);
    if (feedbackOn !== undefined) this.streams.get(feedbackOn)?.noteReport(origin);
    if (!this.#twins.isTwin(datagram, BY_HOP))
      this.#port.deliver(group, datagram, from.link.name, home!);
  }
}
