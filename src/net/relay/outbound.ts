import type { Contact, Endpoint } from '../../protocol/parties.js';
import { isMulticast } from '../../runtime/ip.js';
import { URGENCIES } from '../../protocol/messages.js';
import type { Flow } from '../send-queue.js';
import type { Addresses } from './addresses.js';
import type { RelayContext } from './context.js';
import type { Flooding } from './flooding.js';
import type { HopLink } from './hop-link.js';
import type { Neighbour } from './neighbour.js';
import type { Streams } from './streams.js';

const AUDIENCE_MS = 200;
const EMERGENCY = URGENCIES.indexOf('emergency');

export interface OutboundParts {
  addresses: Addresses;
  flooding: Flooding;
  streams: Streams;
  /** Every peer that the layers above know of. */
  peers: () => Contact[];
}

interface Audience {
  at: number;
  /** The radios on which someone is heard that reads no hop packets. */
  plainOnly: Set<HopLink>;
  /** The radios on which everyone is better reached by another link. */
  needless: Set<HopLink>;
}

/** Decides how each datagram of our own leaves: plainly, as in one hop, or in hop packets, or both. */
export class Outbound {
  readonly #context: RelayContext;
  readonly #parts: OutboundParts;
  readonly #radios: HopLink[];
  #audience: Audience = { at: -Infinity, plainOnly: new Set(), needless: new Set() };

  constructor(context: RelayContext, parts: OutboundParts) {
    this.#context = context;
    this.#parts = parts;
    this.#radios = context.links.filter(({ isUplink }) => !isUplink);
  }

  send(flow: Flow, datagram: Uint8Array): void {
    if (!flow.stream) this.#sendControl(flow, datagram);
    else if (flow.stream.role === 'feedback') this.#sendFeedback(flow, datagram);
    else this.#sendMedia(flow, datagram);
  }

  #sendControl(flow: Flow, datagram: Uint8Array): void {
    const { to, priority, isAlert = false } = flow;
    const { flooding, addresses } = this.#parts;
    if (isMulticast(to.address)) {
      for (const radio of this.#radios) this.#sendPlain(radio, flow, datagram);
      return flooding.send({ priority, isAlert, datagram, group: to }, true);
    }
    const target = addresses.gatewayAt(to);
    if (target === undefined) return this.#sendToStranger(flow, datagram);
    const neighbour = this.#inRange(target);
    if (!neighbour) return flooding.send({ priority, isAlert, datagram, target }, false);
    this.#sendPlain(neighbour.link, flow, datagram, neighbour.endpoint);
  }

  #sendFeedback(flow: Flow, datagram: Uint8Array): void {
    const { to, priority } = flow;
    const stream = this.#parts.streams.get(flow.stream!.ssrc);
    const group = isMulticast(to.address) ? to : undefined;
    if (stream?.parent) {
      const content = { priority, datagram, group, target: stream.origin, isAlert: false };
      return this.#parts.flooding.send({ ...content, feedbackOn: stream.ssrc }, false);
    }
    if (!group) return this.#sendControl(flow, datagram);
    const origin = stream && this.#inRange(stream.origin);
    for (const radio of origin ? [origin.link] : this.#radios)
      this.#sendPlain(radio, flow, datagram);
  }

  #sendMedia(flow: Flow, datagram: Uint8Array): void {
    const { streams, addresses } = this.#parts;
    const { ssrc, role, urgency = 0 } = flow.stream!;
    if (isMulticast(flow.to.address)) {
      const { plainOnly, needless } = this.#currentAudience();
      // Those who relay read a hop packet as well as a plain one, so that one will do for all.
      const isForAll = (link: HopLink): boolean => flow.isForPeers === true && !plainOnly.has(link);
      const served = streams.originate(flow, datagram, isForAll).filter(isForAll);
      const isForEveryRadio = urgency >= EMERGENCY || !flow.isForPeers;
      for (const radio of this.#radios)
        if (!served.includes(radio) && (isForEveryRadio || !needless.has(radio)))
          this.#sendPlain(radio, flow, datagram);
      return;
    }
    streams.originate(flow, datagram, () => false);
    const target = addresses.gatewayAt(flow.to);
    if (target === undefined) return this.#sendToStranger(flow, datagram);
    // The receiver chooses its route, and may stay in range of us though we would take a relay.
    const neighbour = this.#onRadio(target);
    const stream = streams.get(ssrc);
    const takesFromUs = neighbour && stream?.outlets.get(neighbour.link)?.takers.has(neighbour);
    if (neighbour && (takesFromUs ? role === 'mark' : !stream?.reportsByHop(target)))
      this.#sendPlain(neighbour.link, flow, datagram, neighbour.endpoint);
  }

  /** Unless a relay is much better, or an uplink is. */
  #inRange(gateway: number): Neighbour | undefined {
    const { topology, self, neighbourhood, settings } = this.#context;
    const direct = neighbourhood.bestTo(gateway);
    const way = topology.waysFrom(self, settings().maxHops).get(gateway);
    return way && !(direct && direct.cost <= way.cost + 1) ? undefined : this.#onRadio(gateway);
  }

  #onRadio(gateway: number): Neighbour | undefined {
    const { neighbourhood } = this.#context;
    const neighbour =
      neighbourhood.bestTo(gateway)?.neighbour ??
      neighbourhood.of(gateway).find(({ isUp }) => isUp);
    return neighbour?.link.isUplink ? undefined : neighbour;
  }

  #sendToStranger(flow: Flow, datagram: Uint8Array): void {
    const radio = this.#radios[this.#parts.addresses.radioOf(flow.to.address) ?? -1];
    if (radio) this.#sendPlain(radio, flow, datagram);
  }

  #sendPlain(radio: HopLink, flow: Flow, datagram: Uint8Array, to: Endpoint = flow.to): void {
    const { priority, lane, isForPeers } = flow;
    radio.queue.send({ to, priority, lane, isForPeers }, [datagram]);
  }

  #currentAudience(): Audience {
    const { clock, neighbourhood } = this.#context;
    const { addresses, peers } = this.#parts;
    const at = clock.now();
    if (at - this.#audience.at < AUDIENCE_MS) return this.#audience;
    const plainOnly = new Set(
      peers()
        .filter(({ instance }) => addresses.hopsTo(instance) === undefined)
        .flatMap(({ endpoint }) => this.#radios[addresses.radioOf(endpoint.address) ?? -1] ?? []),
    );
    const up = neighbourhood.up();
    const isNeedless = (radio: HopLink): boolean => {
      const here = up.filter(({ link }) => link === radio);
      const hasBetter = (one: Neighbour): boolean =>
        (neighbourhood.bestTo(one.gateway)?.neighbour ?? one) !== one;
      return !plainOnly.has(radio) && here.length > 0 && here.every(hasBetter);
    };
    return (this.#audience = { at, plainOnly, needless: new Set(this.#radios.filter(isNeedless)) });
  }
}
