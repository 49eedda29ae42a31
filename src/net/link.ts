import type { Endpoint } from '../protocol/parties.js';
import type { IpVersion } from '../runtime/ip.js';
import type { Mdns } from './mdns.js';
import type { Flow } from './send-queue.js';

export type DatagramHandler = (datagram: Uint8Array, from: Endpoint) => void;

export interface LinkStatus {
  interface: string;
  up: boolean;
  /** Its `interface` then says whom it calls, or where it listens. */
  isUplink?: true;
  /** Our address on the interface, while it is up. */
  address?: string;
  /** The UDP port that we send from, and on which we hear one-to-one traffic. */
  port?: number;
  /** Why it is down. */
  reason?: string;
  /** What the kernel really granted for each socket. */
  receiveBufferBytes?: number;
  /** Datagrams that the link could not send, and the last cause. */
  sendErrors?: number;
  lastSendError?: string;
  /** Why packets carry no DSCP mark, where that is so. */
  unmarked?: string;
  /** Why we also hear our groups where another program joined them on another interface. */
  unfiltered?: string;
}

/**
 * The emulated PC5: one hop, no acknowledgements. A datagram may be lost, doubled or late,
 * and a peer never hears its own.
 */
export interface Link {
  /**
   * Set where it is no radio but an uplink, which carries only unicast. It `calls` one gateway or,
   * without that, waits for others to call.
   */
  readonly uplink?: { calls?: Endpoint };
  status(): LinkStatus;
  /** A link starts on IPv4. A Peer calls this with the version of its groups, before it listens. */
  useIpVersion?(version: IpVersion): void;
  /** Hears a multicast group on one port until the returned function is called. */
  listen(group: Endpoint, onDatagram: DatagramHandler): () => void;
  /** Hears what is sent to our own address and port. */
  listenDirect(onDatagram: DatagramHandler): () => void;
  /** Also hears this port of our own address, if no one else on the host has it. */
  listenAt?(port: number, onDatagram: DatagramHandler): () => void;
  /**
   * Never throws: what cannot be sent is lost. `priority` is the ProSe per-packet priority, from
   * 1, the most urgent, to 8.
   */
  send(to: Endpoint, datagram: Uint8Array, priority?: number): void;
  /** @internal As `send`, for what only a peer can use, such as protected media. */
  sendToPeers?(to: Endpoint, datagram: Uint8Array, priority: number): void;
  /**
   * @internal It gives each packet that it has written to `schedule`, and gets it back by `send`. A
   * link without this carries multicast DNS as it does any other datagram.
   */
  openMdns?(onDatagram: DatagramHandler, schedule: (datagram: Uint8Array) => void): Mdns;
  /** Calls back whenever the link goes up or down, until the returned function is called. */
  onChange(listener: () => void): () => void;
}

export function sendOn(link: Link, { to, priority, isForPeers }: Flow, datagram: Uint8Array): void {
  if (isForPeers && link.sendToPeers) link.sendToPeers(to, datagram, priority);
  else link.send(to, datagram, priority);
}
