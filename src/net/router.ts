import { type Packet, encode } from 'dns-packet';
import { type Endpoint, isSameEndpoint } from '../protocol/parties.js';
import type { Clock } from '../runtime/clock.js';
import { type IpVersion, endpointText, headerBytesOf } from '../runtime/ip.js';
import { keepingLastResult } from '../runtime/last-result.js';
import { isHopPacket } from '../wire/hop.js';
import { rtpSsrc } from '../wire/rtp.js';
import { isAnswerPacket } from '../wire/transfer.js';
import { type DatagramHandler, type Link, type LinkStatus, sendOn } from './link.js';
import { MDNS_GROUPS, type Mdns, readMdns } from './mdns.js';
import type { Reader } from './relay/carried-stream.js';
import { Mesh, type MeshOptions } from './relay/mesh.js';
import type { StreamCache } from './relay/stream-cache.js';
import { Scheduler } from './scheduler.js';
import type { Flow } from './send-queue.js';

/** How a datagram came to us. */
export interface Hop {
  /** The name of the link's interface. */
  link: string;
  /** Its sender, however many relays lie between. */
  neighbour: Endpoint;
}

export type Receiver = (datagram: Uint8Array, via: Hop) => void;

export interface Relaying extends MeshOptions {
  /** Beside the first. */
  moreLinks: Link[];
}

const MDNS_PRIORITY = 8;
const DIRECT = 'direct';

const packetIn = keepingLastResult(readMdns);

const endpointIn = ({ address, port }: LinkStatus): Endpoint[] =>
  address && port ? [{ address, port }] : [];

/** All that a peer sends and hears passes through here. Without `relaying` it keeps to one hop on one link. */
export class Router {
  /** The radios, and then the uplinks. */
  readonly links: Link[];
  readonly scheduler: Scheduler;
  readonly mesh: Mesh | undefined;
  readonly #radios: Link[];
  readonly #version: IpVersion;
  readonly #headerBytes: number;
  /** By what they listen to, for what comes in hop packets. */
  readonly #receivers = new Map<string, Set<Receiver>>();
  readonly #stopFollowing: (() => void)[];
  /** Our address on each link that is up. */
  #own: Endpoint[] = [];
  #home: Endpoint | undefined;
  #receivedBytes = 0;

  constructor(link: Link, clock: Clock, version: IpVersion, relaying?: Relaying) {
    const more = relaying?.moreLinks ?? [];
    const radios = (this.#radios = [link, ...more.filter(({ uplink }) => !uplink)]);
    for (const radio of radios) radio.useIpVersion?.(version);
    this.links = [...radios, ...more.filter(({ uplink }) => uplink)];
    this.#version = version;
    this.#headerBytes = headerBytesOf(MDNS_GROUPS[version].address);
    this.#stopFollowing = relaying
      ? this.links.map((one) => one.onChange(() => this.#follow()))
      : [];
    if (relaying) this.#follow();
    const mesh = (this.mesh =
      relaying &&
      new Mesh(relaying, {
        links: this.links,
        version,
        home: () => this.#home ?? { address: '0.0.0.0', port: 0 },
        deliver: (group, datagram, name, neighbour) => {
          if (isAnswerPacket(datagram)) this.#count(datagram);
          for (const receiver of [
            ...(this.#receivers.get(group ? endpointText(group) : DIRECT) ?? []),
          ])
            receiver(datagram, { link: name, neighbour });
        },
      }));
    this.scheduler = new Scheduler(clock, (flow, datagram) =>
      mesh ? mesh.outbound.send(flow, datagram) : sendOn(link, flow, datagram),
    );
  }

  /** All the media and transfers so far, with IP and UDP headers. */
  get mediaBytes(): { received: number; sent: number } {
    return { received: this.#receivedBytes, sent: this.scheduler.mediaBytes };
  }

  /** The address by which the others know us. It outlasts its link while another is up. */
  get home(): Endpoint | undefined {
    return this.mesh ? this.#home : endpointIn(this.status())[0];
  }

  /** That of the first link that is up, or else of the first. */
  status(): LinkStatus {
    const all = this.links.map((link) => link.status());
    return all.find(({ up }) => up) ?? all[0]!;
  }

  statuses(): LinkStatus[] {
    const neighbourhood = this.mesh?.context.neighbourhood;
    const answering = neighbourhood?.up().filter((one) => neighbourhood.connectionOf(one));
    return this.links.map((link, index) => {
      const status = link.status();
      const isMute = link.uplink?.calls && !answering?.some((one) => one.link.index === index);
      return status.up && isMute
        ? { ...status, up: false, reason: 'no gateway of our team answers' }
        : status;
    });
  }

  send(flow: Flow, datagrams: Uint8Array[]): void {
    this.scheduler.send(flow, datagrams);
  }

  /** Hears a multicast group on one port until the result is called. */
  listen(group: Endpoint, receiver: Receiver): () => void {
    return this.#listen(endpointText(group), receiver, (link, handler) =>
      link.listen(group, handler),
    );
  }

  /** Hears what is sent to our own address: at the port that we send from, or at this one if it is free. */
  listenDirect(receiver: Receiver, port?: number): () => void {
    if (port === undefined)
      return this.#listen(DIRECT, receiver, (link, handler) => link.listenDirect(handler));
    return this.#listen(`${port}`, receiver, (link, handler) => link.listenAt?.(port, handler));
  }

  /** Has a stream brought here by relays, where it needs them, until the result is called. */
  want(ssrc: number, origin: number, reader: Reader): () => void {
    const receive = (datagram: Uint8Array): void => {
      this.#count(datagram);
      reader.receive(datagram);
    };
    return this.mesh?.streams.want(ssrc, origin, { ...reader, receive }) ?? (() => {});
  }

  /** Undefined unless that stream comes to us hop by hop, and so is repaired on its way. */
  relayed(ssrc: number): Pick<StreamCache, 'wasShed' | 'isCatchingUp'> | undefined {
    const stream = this.mesh?.streams.get(ssrc);
    return stream?.parent && stream.cache;
  }

  /** @internal On a real interface multicast-dns writes the packets. That cannot run in virtual time. */
  openMdns(onPacket: (packet: Packet, via: Hop) => void): Mdns {
    const to = MDNS_GROUPS[this.#version];
    const send = (datagram: Uint8Array): void =>
      this.send({ to, priority: MDNS_PRIORITY }, [datagram]);
    const receiver: Receiver = (datagram, via) => {
      const packet = packetIn(datagram);
      if (packet) onPacket(packet, via);
    };
    let writer: Mdns | undefined;
    const open = (link: Link, handler: DatagramHandler): (() => void) => {
      const mdns = link.openMdns?.(handler, send);
      writer ??= mdns;
      return mdns ? () => mdns.close() : link.listen(to, handler);
    };
    return {
      close: this.#listen(endpointText(to), receiver, open, true),
      send: (packet) => (writer ? writer.send(packet) : send(encode(packet))),
    };
  }

  close(): void {
    for (const stop of this.#stopFollowing) stop();
    this.scheduler.close();
    this.mesh?.close();
  }

  #follow(): void {
    const all = this.links.map((link) => endpointIn(link.status()));
    this.#own = all.flat();
    this.#home = all[0]![0] ?? (this.#own[0] && (this.#home ?? this.#own[0]));
    this.mesh?.hurry();
  }

  #listen(
    name: string,
    receiver: Receiver,
    open: (link: Link, handler: DatagramHandler) => (() => void) | undefined,
    isMdns = false,
  ): () => void {
    const receivers = this.#receivers.get(name) ?? new Set();
    this.#receivers.set(name, receivers.add(receiver));
    const stops = this.#radios.map((link, radio) =>
      open(link, this.#handlerFor(receiver, radio, isMdns)),
    );
    return () => {
      for (const stop of stops) stop?.();
      if (receivers.delete(receiver) && receivers.size === 0) this.#receivers.delete(name);
    };
  }

  #handlerFor(receiver: Receiver, radio: number, isMdns: boolean): DatagramHandler {
    const { mesh } = this;
    const link = this.#radios[radio]!.status().interface;
    return (datagram, source) => {
      // Two of our radios may hear each other.
      if (mesh && (isHopPacket(datagram) || this.#own.some((own) => isSameEndpoint(own, source))))
        return;
      const neighbour = mesh ? mesh.admitPlain(radio, datagram, source, isMdns) : source;
      if (!neighbour) return;
      this.#count(datagram);
      receiver(datagram, { link, neighbour });
    };
  }

  #count(datagram: Uint8Array): void {
    if (rtpSsrc(datagram) !== undefined || isAnswerPacket(datagram))
      this.#receivedBytes += datagram.length + this.#headerBytes;
  }
}
