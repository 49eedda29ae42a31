import { type Packet, encode } from 'dns-packet';
import type { Endpoint } from '../protocol/parties.js';
import type { Clock } from '../runtime/clock.js';
import { type IpVersion, headerBytesOf } from '../runtime/ip.js';
import { keepingLastResult } from '../runtime/last-result.js';
import { rtpSsrc } from '../wire/rtp.js';
import type { DatagramHandler, Link } from './link.js';
import { MDNS_GROUPS, type Mdns, readMdns } from './mdns.js';
import { type Flow, Scheduler } from './scheduler.js';

/** How a datagram came to us. */
export interface Hop {
  /** The name of the link's interface. */
  link: string;
  neighbour: Endpoint;
}

export type Receiver = (datagram: Uint8Array, via: Hop) => void;

const MDNS_PRIORITY = 8;

const packetIn = keepingLastResult(readMdns);

/** All that a peer sends and hears passes through here. It has one link, and relays nothing. */
export class Router {
  readonly link: Link;
  readonly scheduler: Scheduler;
  readonly #name: string;
  readonly #version: IpVersion;
  readonly #headerBytes: number;
  #receivedBytes = 0;

  constructor(link: Link, clock: Clock, version: IpVersion) {
    link.useIpVersion?.(version);
    this.link = link;
    this.scheduler = new Scheduler(link, clock);
    this.#name = link.status().interface;
    this.#version = version;
    this.#headerBytes = headerBytesOf(MDNS_GROUPS[version].address);
  }

  /** All the media so far, with IP and UDP headers. */
  get mediaBytes(): { received: number; sent: number } {
    return { received: this.#receivedBytes, sent: this.scheduler.mediaBytes };
  }

  send(flow: Flow, datagrams: Uint8Array[]): void {
    this.scheduler.send(flow, datagrams);
  }

  /** Hears a multicast group on one port until the result is called. */
  listen(group: Endpoint, receiver: Receiver): () => void {
    return this.link.listen(group, this.#handlerFor(receiver));
  }

  /** Hears what is sent to our own address: at the port that we send from, or at this one if it is free. */
  listenDirect(receiver: Receiver, port?: number): () => void {
    const handler = this.#handlerFor(receiver);
    if (port === undefined) return this.link.listenDirect(handler);
    return this.link.listenAt?.(port, handler) ?? (() => {});
  }

  /** @internal On a real interface multicast-dns writes the packets. That cannot run in virtual time. */
  openMdns(onPacket: (packet: Packet, via: Hop) => void): Mdns {
    const to = MDNS_GROUPS[this.#version];
    const send = (datagram: Uint8Array): void =>
      this.send({ to, priority: MDNS_PRIORITY }, [datagram]);
    const receive = this.#handlerFor((datagram, via) => {
      const packet = packetIn(datagram);
      if (packet) onPacket(packet, via);
    });
    return (
      this.link.openMdns?.(receive, send) ?? {
        close: this.link.listen(to, receive),
        send: (packet) => send(encode(packet)),
      }
    );
  }

  #handlerFor(receiver: Receiver): DatagramHandler {
    return (datagram, neighbour) => {
      if (rtpSsrc(datagram) !== undefined)
        this.#receivedBytes += datagram.length + this.#headerBytes;
      receiver(datagram, { link: this.#name, neighbour });
    };
  }
}
