export interface Endpoint {
  address: string;
  port: number;
}

export type DatagramHandler = (datagram: Uint8Array, from: Endpoint) => void;

export interface LinkStatus {
  interface: string;
  up: boolean;
  /** Our address on the interface, while it is up. */
  address?: string;
  /** Why it is down. */
  reason?: string;
  /** What the kernel really granted for each socket. */
  receiveBufferBytes?: number;
  /** Datagrams that the link could not send, and the last cause. */
  sendErrors?: number;
  lastSendError?: string;
}

/**
 * The emulated PC5: one hop, no acknowledgements. A datagram may be lost, doubled or late,
 * and a peer never hears its own.
 */
export interface Link {
  status(): LinkStatus;
  /** Hears a multicast group on one port until the returned function is called. */
  listen(group: Endpoint, onDatagram: DatagramHandler): () => void;
  /** Never throws: what cannot be sent is lost. */
  send(to: Endpoint, datagram: Uint8Array): void;
  /** Calls back whenever the link goes up or down, until the returned function is called. */
  onChange(listener: () => void): () => void;
}
