import type { Socket } from 'node:dgram';
import type { Endpoint } from '../../protocol/parties.js';
import { causeOf } from '../../runtime/errors.js';
import { endpointText, ipVersionOf } from '../../runtime/ip.js';
import type { DatagramHandler, Link, LinkStatus } from '../link.js';
import { dscpMarker } from './dscp.js';
import { Sender, boundSocket } from './sockets.js';
import { WANTED_RECEIVE_BUFFER_BYTES } from './udp-link.js';

const RETRY_MS = 1000;

/** Unicast UDP, by whatever route the system has: to a gateway that we call, or from those that call us. */
export class UdpUplink implements Link {
  readonly uplink: { calls?: Endpoint };
  readonly #name: string;
  readonly #at: Endpoint;
  readonly #handlers = new Set<DatagramHandler>();
  readonly #listeners = new Set<() => void>();
  readonly #sender = new Sender();
  #open: { socket: Socket; mark(priority: number): void } | undefined;
  #retry: NodeJS.Timeout | undefined;
  #reason: string | undefined;

  constructor(role: 'calls' | 'listens', endpoint: Endpoint) {
    const any = ipVersionOf(endpoint.address) === 6 ? '::' : '0.0.0.0';
    this.#name = `uplink ${role === 'calls' ? 'to' : 'at'} ${endpointText(endpoint)}`;
    this.uplink = role === 'calls' ? { calls: endpoint } : {};
    this.#at = role === 'calls' ? { address: any, port: 0 } : endpoint;
    this.#bind();
  }

  status(): LinkStatus {
    const { address, port } = this.#open?.socket.address() ?? {};
    const up = this.#open !== undefined;
    return {
      interface: this.#name,
      isUplink: true,
      up,
      address,
      port,
      reason: this.#reason,
      ...this.#sender.errors,
    };
  }

  listen(): () => void {
    return () => {};
  }

  listenDirect(onDatagram: DatagramHandler): () => void {
    this.#handlers.add(onDatagram);
    return () => this.#handlers.delete(onDatagram);
  }

  send(to: Endpoint, datagram: Uint8Array, priority = 8): void {
    this.#open?.mark(priority);
    if (this.#open) this.#sender.send(this.#open.socket, to, datagram);
  }

  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  close(): void {
    clearTimeout(this.#retry);
    this.#open?.socket.close();
    this.#open = undefined;
    this.#reason = 'closed';
  }

  /** The address may come later, as when a modem connects. */
  #bind(): void {
    const before = this.#reason;
    try {
      const socket = boundSocket(this.#at, undefined, false);
      socket.setRecvBufferSize(WANTED_RECEIVE_BUFFER_BYTES);
      socket.on('message', (datagram, { address, port }) => {
        for (const handler of this.#handlers) handler(datagram, { address, port });
      });
      this.#open = { socket, mark: dscpMarker(socket, ipVersionOf(this.#at.address)) };
      this.#reason = undefined;
    } catch (error) {
      this.#reason = causeOf(error);
      this.#retry = setTimeout(() => this.#bind(), RETRY_MS);
    }
    if (this.#reason !== before) for (const listener of this.#listeners) listener();
  }
}
