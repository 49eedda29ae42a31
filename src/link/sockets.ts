import { type Socket, createSocket } from 'node:dgram';
import { causeOf } from '../runtime/errors.js';
import { endpointText, ipVersionOf } from '../runtime/ip.js';
import type { Endpoint } from './link.js';

/** The interface that a socket is tied to, and our address on it. */
export interface Attachment {
  name: string;
  address: string;
}

/** IPv4 names an interface by its address, and IPv6 by a zone. */
export const selectorOf = ({ name, address }: Attachment): string =>
  ipVersionOf(address) === 6 ? `::%${name}` : address;

/** The zone is always our own interface. */
export function senderOf({ address, port }: Endpoint): Endpoint {
  const zoneAt = address.indexOf('%');
  return { address: zoneAt < 0 ? address : address.slice(0, zoneAt), port };
}

/** Bound to a link-local address, a socket keeps to that interface, so what it sends needs no zone. */
export function boundSocket(at: Endpoint, interfaceName: string, reuseAddr: boolean): Socket {
  const version = ipVersionOf(at.address);
  const socket = createSocket({
    type: `udp${version}`,
    reuseAddr,
    // Addresses are always numeric. Skipping DNS also makes binding and sending synchronous.
    lookup: (host, _options, done) => done(null, host, version),
  });
  let failure: Error | undefined;
  socket.on('error', (error) => (failure = error));
  const address = version === 6 ? `${at.address}%${interfaceName}` : at.address;
  socket.bind({ address, port: at.port, exclusive: true });
  if (failure) {
    socket.close();
    throw new Error(`cannot listen on ${endpointText(at)}: ${causeOf(failure)}`);
  }
  return socket;
}
