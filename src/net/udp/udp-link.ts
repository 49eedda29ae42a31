import type { Socket } from 'node:dgram';
import { EventEmitter } from 'node:events';
import multicastDns from 'multicast-dns';
import type { Endpoint } from '../../protocol/parties.js';
import { causeOf } from '../../runtime/errors.js';
import type { IpVersion } from '../../runtime/ip.js';
import type { DatagramHandler, Link, LinkStatus } from '../link.js';
import { MDNS_GROUPS, type Mdns } from '../mdns.js';
import { dscpMarker, whyUnmarked } from './dscp.js';
import { type InterfaceState, interfaceState } from './interface-state.js';
import { reportMembership } from './membership-report.js';
import {
  type Attachment,
  Sender,
  boundSocket,
  keepToInterface,
  selectorOf,
  senderOf,
} from './sockets.js';

/** Room for a large keyframe while the process is stalled. net.core.rmem_max caps it. */
export const WANTED_RECEIVE_BUFFER_BYTES = 2 * 1024 * 1024;
const SEND_BUFFER_BYTES = 1024 * 1024;
const MAX_SENDERS = 8;
const WATCH_INTERVAL_MS = { up: 1000, down: 200 };
/** A snooping switch forgets a member after 260 s unless a querier asks, and at once if it restarts. */
export const REPORT_INTERVAL_MS = 15_000;
/** TS 24.281 asks for this on every off-network message. */
const TTL = 255;

type Local = Endpoint & Attachment;

interface Membership {
  group: Endpoint;
  /** Gets each new socket: one at the start, and another whenever the interface returns. */
  onSocket(socket: Socket, local: Local): void;
  socket?: Socket;
  unfiltered?: string;
  /** The last few addresses heard since the last report. */
  senders: Set<string>;
}

function noteSender({ senders }: Membership, address: string): void {
  if (senders.add(address).size > MAX_SENDERS) senders.delete(senders.values().next().value!);
}

/** UDP multicast on one named interface. It waits for the interface and follows its changes. */
export class UdpLink implements Link {
  readonly #name: string;
  readonly #memberships = new Set<Membership>();
  readonly #directHandlers = new Set<DatagramHandler>();
  readonly #listeners = new Set<() => void>();
  /** Each closes one port of `listenAt`. */
  readonly #extraPorts = new Set<() => void>();
  readonly #sender = new Sender();
  /** Our advert names one port, so that the radios of one peer try for the same. */
  readonly #shared: { port: number };
  readonly #reporter: NodeJS.Timeout;
  #watcher: NodeJS.Timeout | undefined;
  #version: IpVersion = 4;
  #seen = '';
  #open: { socket: Socket; local: Local; mark(priority: number): void; loops: boolean } | undefined;
  #mdns: Membership | undefined;
  /** Another peer may be on this host. */
  #sharesHost = false;
  #mdnsEchoes = 0;
  #reason: string | undefined;

  /** `beside` is another radio of the same peer. */
  constructor(interfaceName: string, beside?: UdpLink) {
    this.#name = interfaceName;
    this.#shared = beside ? beside.#shared : { port: 0 };
    this.#follow();
    this.#reporter = setInterval(() => this.#reportMemberships(), REPORT_INTERVAL_MS);
  }

  useIpVersion(version: IpVersion): void {
    if (version === this.#version) return;
    this.#version = version;
    if (this.#watcher) this.#follow();
  }

  status(): LinkStatus {
    return {
      interface: this.#name,
      up: this.#open !== undefined,
      address: this.#open?.local.address,
      port: this.#open?.local.port,
      unmarked: whyUnmarked(),
      unfiltered: [...this.#memberships].find(({ unfiltered }) => unfiltered)?.unfiltered,
      reason: this.#reason,
      receiveBufferBytes: this.#open?.socket.getRecvBufferSize(),
      ...this.#sender.errors,
    };
  }

  listen(group: Endpoint, onDatagram: DatagramHandler): () => void {
    const onSocket = (socket: Socket, local: Endpoint): void => {
      socket.on('message', (datagram, remote) => {
        const from = senderOf(remote);
        // Multicast loops back, so that peers can share a host.
        if (from.address === local.address && from.port === local.port) return;
        this.#sharesHost ||= from.address === local.address;
        noteSender(membership, from.address);
        onDatagram(datagram, from);
      });
    };
    const membership: Membership = { group, onSocket, senders: new Set() };
    return this.#addMembership(membership);
  }

  listenDirect(onDatagram: DatagramHandler): () => void {
    this.#directHandlers.add(onDatagram);
    return () => this.#directHandlers.delete(onDatagram);
  }

  listenAt(port: number, onDatagram: DatagramHandler): () => void {
    let socket: Socket | undefined;
    const rebind = (): void => {
      socket?.close();
      socket = undefined;
      if (!this.#open || !this.#listeners.has(rebind)) return;
      try {
        socket = boundSocket({ address: this.#open.local.address, port }, this.#name, false);
        socket.on('message', (datagram, remote) => onDatagram(datagram, senderOf(remote)));
      } catch {
        // Another peer on this host has it.
      }
    };
    const stop = (): void => {
      this.#listeners.delete(rebind);
      this.#extraPorts.delete(stop);
      rebind();
    };
    this.#listeners.add(rebind);
    this.#extraPorts.add(stop);
    rebind();
    return stop;
  }

  /** @internal */
  openMdns(onDatagram: DatagramHandler, schedule: (datagram: Uint8Array) => void): Mdns {
    const group = MDNS_GROUPS[this.#version];
    const onSocket = (socket: Socket, local: Local): void => {
      socket.setMulticastInterface(selectorOf(local));
      socket.setMulticastTTL(TTL);
      socket.on('message', (datagram, remote) => {
        const from = senderOf(remote);
        // Beyond the echoes of our own, it is from another program here.
        if (from.address === local.address && --this.#mdnsEchoes < 0) this.#sharesHost = true;
        noteSender(membership, from.address);
        onDatagram(datagram, from);
      });
    };
    const membership: Membership = (this.#mdns = { group, onSocket, senders: new Set() });
    // With this for its socket it can use no interface by itself, and decodes no junk unchecked.
    const socket = Object.assign(new EventEmitter(), { send: schedule }) as unknown as Socket;
    const responder = multicastDns({ socket, ip: group.address, bind: false, multicast: false });
    return {
      close: this.#addMembership(membership),
      send: (packet) => {
        if (packet.type === 'query') responder.query({ ...packet, questions: packet.questions! });
        else responder.respond({ ...packet, answers: packet.answers! });
      },
    };
  }

  #addMembership(membership: Membership): () => void {
    this.#memberships.add(membership);
    try {
      if (this.#open) this.#join(membership, this.#open.local);
    } catch (error) {
      this.#goDown(causeOf(error));
    }
    return () => {
      if (this.#memberships.delete(membership)) membership.socket?.close();
      membership.socket = undefined;
    };
  }

  send(to: Endpoint, datagram: Uint8Array, priority = 8): void {
    // Multicast DNS is answered only from its own port.
    if (to !== this.#mdns?.group) return this.#sendMarked(to, datagram, priority, true);
    if (!this.#mdns.socket) return;
    this.#mdnsEchoes++;
    this.#sender.send(this.#mdns.socket, to, datagram);
  }

  /** @internal Reading our own video back costs half as much again as sending it. */
  sendToPeers(to: Endpoint, datagram: Uint8Array, priority: number): void {
    this.#sendMarked(to, datagram, priority, this.#sharesHost);
  }

  #sendMarked(to: Endpoint, datagram: Uint8Array, priority: number, loops: boolean): void {
    const open = this.#open;
    if (!open) return;
    if (loops !== open.loops) open.socket.setMulticastLoopback((open.loops = loops));
    open.mark(priority);
    this.#sender.send(open.socket, to, datagram);
  }

  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  close(): void {
    clearInterval(this.#reporter);
    clearTimeout(this.#watcher);
    this.#watcher = undefined;
    this.#closeSockets();
    for (const stop of this.#extraPorts) stop();
    this.#reason = 'closed';
  }

  #follow(): void {
    const state = interfaceState(this.#name, this.#version);
    const seen = JSON.stringify({ ...state, hasOthers: undefined });
    // A peer on another address of this interface would pass for a neighbour.
    this.#sharesHost ||= 'address' in state && state.hasOthers === true;
    // Before any listener is told, since one may close the link.
    clearTimeout(this.#watcher);
    const waitMs = WATCH_INTERVAL_MS['reason' in state ? 'down' : 'up'];
    this.#watcher = setTimeout(() => this.#follow(), waitMs);
    if (seen === this.#seen && this.#open) return;
    this.#seen = seen;
    this.#reopen(state);
  }

  #reportMemberships(): void {
    if (!this.#open) return;
    const all = [...this.#memberships];
    try {
      for (const address of new Set(all.map(({ group }) => group.address))) {
        const ports = all.filter(({ group }) => group.address === address);
        // Video comes from few, so the ports with the fewest senders go first.
        const senders = ports
          .map(({ senders }) => [...senders])
          .sort((a, b) => a.length - b.length);
        const sockets = ports.map(({ socket }) => socket!);
        reportMembership(address, sockets, [...new Set(senders.flat())], this.#open.local);
      }
    } catch {
      // The interface has changed since we last looked.
      this.#reopen(interfaceState(this.#name, this.#version));
    }
    for (const { senders } of all) senders.clear();
  }

  #reopen(state: InterfaceState): void {
    if ('reason' in state) return this.#goDown(state.reason);
    this.#closeSockets();
    try {
      const socket = this.#boundForSending(state.address);
      const local = { name: this.#name, address: state.address, port: socket.address().port };
      this.#open = { socket, local, mark: dscpMarker(socket, this.#version), loops: true };
      socket.on('message', (datagram, remote) => {
        for (const handler of this.#directHandlers) handler(datagram, senderOf(remote));
      });
      socket.setMulticastInterface(selectorOf(local));
      socket.setMulticastTTL(TTL);
      socket.setTTL(TTL);
      socket.setSendBufferSize(SEND_BUFFER_BYTES);
      socket.setRecvBufferSize(WANTED_RECEIVE_BUFFER_BYTES);
      for (const membership of this.#memberships) this.#join(membership, this.#open.local);
    } catch (error) {
      return this.#goDown(causeOf(error));
    }
    this.#reason = undefined;
    this.#tell();
  }

  /** One socket each, bound to the group: no cross-talk, and no limit of 20 joins. */
  #join(membership: Membership, local: Local): void {
    const socket = boundSocket(membership.group, this.#name, true);
    membership.socket = socket;
    membership.unfiltered = keepToInterface(socket, this.#name);
    socket.setRecvBufferSize(WANTED_RECEIVE_BUFFER_BYTES);
    socket.addMembership(membership.group.address, selectorOf(local));
    membership.onSocket(socket, local);
  }

  /** Keeps our port if it can, so that private calls outlast a link that comes and goes. */
  #boundForSending(address: string): Socket {
    let socket: Socket;
    try {
      socket = boundSocket({ address, port: this.#shared.port }, this.#name, false);
    } catch {
      socket = boundSocket({ address, port: 0 }, this.#name, false);
    }
    this.#shared.port = socket.address().port;
    return socket;
  }

  #goDown(reason: string): void {
    this.#closeSockets();
    if (reason === this.#reason) return;
    this.#reason = reason;
    this.#tell();
  }

  #closeSockets(): void {
    this.#open?.socket.close();
    this.#open = undefined;
    for (const membership of this.#memberships) {
      membership.socket?.close();
      membership.socket = undefined;
    }
  }

  #tell(): void {
    for (const listener of this.#listeners) listener();
  }
}
