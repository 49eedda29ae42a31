import type { Socket } from 'node:dgram';
import { networkInterfaces } from 'node:os';
import { interfaceState } from '../../net/udp/interface-state.js';
import { boundSocket } from '../../net/udp/sockets.js';
import { causeOf } from '../../runtime/errors.js';
import { interfaceOf } from '../../runtime/interfaces.js';
import { setOption } from '../../runtime/socket-options.js';

const TAK_GROUP = { address: '239.2.3.1', port: 6969 };
const MAX_UNSENT_DATAGRAMS = 256;

function pin(socket: Socket, name: string, address: string): void {
  socket.setMulticastTTL(1);
  if (setOption(socket, 'SO_BINDTODEVICE', interfaceOf(name)) === undefined) return;
  // That leaves naming the interface by its address, which must then be no other's.
  const holders = Object.values(networkInterfaces())
    .flat()
    .filter((entry) => entry?.address === address);
  if (holders.length > 1) throw new Error(`another interface has the address ${address} too`);
  socket.setMulticastInterface(address);
}

/** Sends to the TAK devices on one interface. While that cannot be used, it sends nowhere. */
export class TakSocket {
  readonly #name: string;
  #open: { socket: Socket; address: string; index: string } | undefined;
  #fault: string | undefined;

  constructor(interfaceName: string) {
    this.#name = interfaceName;
  }

  /** Ours on the interface, while it can be used. */
  get address(): string | undefined {
    return this.#open?.address;
  }

  /** Why datagrams do not leave. */
  get fault(): string | undefined {
    return this.#fault;
  }

  /** Catches up with an interface that has come, gone, or changed its address. */
  follow(): void {
    const state = interfaceState(this.#name);
    const open = this.#open;
    if ('address' in state && state.address === open?.address && state.index === open.index) return;
    this.close();
    this.#fault = 'reason' in state ? state.reason : this.#attach(state.address, state.index);
  }

  /** Returns whether the system was given the datagram. */
  send(datagram: Uint8Array): boolean {
    const socket = this.#open?.socket;
    if (!socket) return false;
    if (socket.getSendQueueCount() >= MAX_UNSENT_DATAGRAMS) {
      this.#fault = `${this.#name} takes no more packets`;
      return false;
    }
    socket.send(datagram, TAK_GROUP.port, TAK_GROUP.address, (error) => {
      if (socket === this.#open?.socket) this.#fault = error ? this.#cannotSend(error) : undefined;
    });
    return true;
  }

  close(): void {
    this.#open?.socket.close();
    this.#open = undefined;
  }

  /** Returns why not, if it could not. */
  #attach(address: string, index: string): string | undefined {
    let socket: Socket | undefined;
    try {
      socket = boundSocket({ address, port: 0 }, undefined, false);
      pin(socket, this.#name, address);
    } catch (error) {
      socket?.close();
      return this.#cannotSend(error);
    }
    this.#open = { socket, address, index };
    return undefined;
  }

  #cannotSend(error: unknown): string {
    return `cannot send on ${this.#name}: ${causeOf(error)}`;
  }
}
