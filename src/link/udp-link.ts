import { type Socket, createSocket } from 'node:dgram';
import multicastDns from 'multicast-dns';
import { causeOf } from '../runtime/errors.js';
import { dscpMarker, whyUnmarked } from './dscp.js';
import { type InterfaceState, interfaceState } from './interface-state.js';
import type { DatagramHandler, Endpoint, Link, LinkStatus } from './link.js';
import { MDNS_GROUP, type Mdns, type MdnsHandler, readMdns } from './mdns.js';

/** Room for a large keyframe while the process is stalled. net.core.rmem_max caps it. */
export const WANTED_RECEIVE_BUFFER_BYTES = 2 * 1024 * 1024;
const SEND_BUFFER_BYTES = 1024 * 1024;
const MAX_UNSENT_DATAGRAMS = 4096;
const WATCH_INTERVAL_MS = 1000;
/** TS 24.281 asks for this on every off-network message. */
const TTL = 255;

interface Membership {
  group: Endpoint;
  /** Gets each new socket: one at the start, and another whenever the interface returns. */
  onSocket(socket: Socket, local: Endpoint): void;
  socket?: Socket;
}

function bound({ address, port }: Endpoint, reuseAddr: boolean): Socket {
  const socket = createSocket({
    type: 'udp4',
    reuseAddr,
    // Addresses are always numeric. Skipping DNS also makes binding and sending synchronous.
    lookup: (host, _options, done) => done(null, host, 4),
  });
  let failure: Error | undefined;
  socket.on('error', (error) => (failure = error));
  socket.bind({ address, port, exclusive: true });
  if (failure) {
    socket.close();
    throw new Error(`cannot listen on ${address}:${port}: ${causeOf(failure)}`);
  }
  return socket;
}

/** multicast-dns sends a tick later than it is asked to, when the socket may have closed. */
function whileOpen(socket: Socket): Socket {
  const close = socket.close.bind(socket);
  socket.close = () => {
    socket.send = () => {};
    return close();
  };
  return socket;
}

/** UDP multicast on one named interface. It waits for the interface and follows its changes. */
export class UdpLink implements Link {
  readonly #name: string;
  readonly #memberships = new Set<Membership>();
  readonly #directHandlers = new Set<DatagramHandler>();
  readonly #listeners = new Set<() => void>();
  readonly #watcher: NodeJS.Timeout;
  #seen = '';
  #open: { socket: Socket; local: Endpoint; mark(priority: number): void } | undefined;
  #port = 0;
  #reason: string | undefined;
  #sendErrors = 0;
  #lastSendError: string | undefined;

  constructor(interfaceName: string) {
    this.#name = interfaceName;
    this.#follow();
    this.#watcher = setInterval(() => this.#follow(), WATCH_INTERVAL_MS);
  }

  status(): LinkStatus {
    return {
      interface: this.#name,
      up: this.#open !== undefined,
      address: this.#open?.local.address,
      port: this.#open?.local.port,
      unmarked: whyUnmarked(),
      reason: this.#reason,
      receiveBufferBytes: this.#open?.socket.getRecvBufferSize(),
      sendErrors: this.#sendErrors,
      lastSendError: this.#lastSendError,
    };
  }

  listen(group: Endpoint, onDatagram: DatagramHandler): () => void {
    const onSocket = (socket: Socket, local: Endpoint): void => {
      socket.on('message', (datagram, { address, port }) => {
        // Multicast loops back, so that peers can share a host.
        if (port !== local.port || address !== local.address)
          onDatagram(datagram, { address, port });
      });
    };
    return this.#addMembership({ group, onSocket });
  }

  listenDirect(onDatagram: DatagramHandler): () => void {
    this.#directHandlers.add(onDatagram);
    return () => this.#directHandlers.delete(onDatagram);
  }

  /** @internal */
  openMdns(onPacket: MdnsHandler): Mdns {
    let responder: multicastDns.MulticastDNS | undefined;
    const membership: Membership = {
      group: MDNS_GROUP,
      onSocket: (socket, local) => {
        socket.setMulticastInterface(local.address);
        socket.setMulticastTTL(TTL);
        // Given our socket, and told neither to bind nor to join, it keeps to our interface.
        responder = multicastDns({ socket: whileOpen(socket), bind: false, multicast: false });
        responder.on('error', () => {});
        // Its own listener would decode junk unchecked.
        socket.removeAllListeners('message').on('message', (datagram, { address }) => {
          const packet = readMdns(datagram);
          if (packet) onPacket(packet, address);
        });
      },
    };
    const close = this.#addMembership(membership);
    return {
      close,
      send: (packet) => {
        if (packet.type === 'query') responder?.query({ ...packet, questions: packet.questions! });
        else responder?.respond({ ...packet, answers: packet.answers! });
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
    };
  }

  send(to: Endpoint, datagram: Uint8Array, priority = 8): void {
    if (!this.#open) return;
    const { socket } = this.#open;
    this.#open.mark(priority);
    const failed = (cause: string): void => {
      this.#sendErrors++;
      this.#lastSendError = `cannot send to ${to.address}:${to.port}: ${cause}`;
    };
    if (socket.getSendQueueCount() > MAX_UNSENT_DATAGRAMS) return failed('the link is too slow');
    socket.send(datagram, to.port, to.address, (error) => error && failed(causeOf(error)));
  }

  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  close(): void {
    clearInterval(this.#watcher);
    this.#closeSockets();
    this.#reason = 'closed';
  }

  #follow(): void {
    const state = interfaceState(this.#name);
    const seen = JSON.stringify(state);
    if (seen === this.#seen && this.#open) return;
    this.#seen = seen;
    this.#reopen(state);
  }

  #reopen(state: InterfaceState): void {
    if ('reason' in state) return this.#goDown(state.reason);
    this.#closeSockets();
    try {
      const socket = this.#boundForSending(state.address);
      const local = { address: state.address, port: this.#port };
      this.#open = { socket, local, mark: dscpMarker(socket) };
      socket.on('message', (datagram, { address, port }) => {
        for (const handler of this.#directHandlers) handler(datagram, { address, port });
      });
      socket.setMulticastInterface(state.address);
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
  #join(membership: Membership, local: Endpoint): void {
    const socket = bound(membership.group, true);
    membership.socket = socket;
    socket.setRecvBufferSize(WANTED_RECEIVE_BUFFER_BYTES);
    socket.addMembership(membership.group.address, local.address);
    membership.onSocket(socket, local);
  }

  /** Keeps our port if it can, so that private calls outlast a link that comes and goes. */
  #boundForSending(address: string): Socket {
    let socket: Socket;
    try {
      socket = bound({ address, port: this.#port }, false);
    } catch {
      socket = bound({ address, port: 0 }, false);
    }
    this.#port = socket.address().port;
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
