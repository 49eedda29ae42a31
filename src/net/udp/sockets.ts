import { type Socket, createSocket } from 'node:dgram';
import type { Endpoint } from '../../protocol/parties.js';
import { causeOf } from '../../runtime/errors.js';
import { interfaceOf } from '../../runtime/interfaces.js';
import { endpointText, ipVersionOf } from '../../runtime/ip.js';
import { hearAllGroups, setOption } from '../../runtime/socket-options.js';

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

/** Keeps out what another program has joined on another interface. Returns why not, if it cannot. */
export function keepToInterface(socket: Socket, name: string): string | undefined {
  const { address } = socket.address();
  const whyNotJoinedAlone = hearAllGroups(socket, false);
  // Binding has already tied it to the interface.
  if (/^ff.2:/.test(address)) return undefined;
  // Before Linux 5.7 this needs CAP_NET_RAW.
  const whyNotTied = setOption(socket, 'SO_BINDTODEVICE', interfaceOf(name));
  // IPv6 matches a socket's memberships by their group, whatever their interface.
  return ipVersionOf(address) === 6 ? whyNotTied : whyNotJoinedAlone;
}

/** Bound to a link-local address, a socket keeps to that interface, so what it sends needs no zone. */
export function boundSocket(
  at: Endpoint,
  interfaceName: string | undefined,
  reuseAddr: boolean,
): Socket {
  const version = ipVersionOf(at.address);
  const socket = createSocket({
    type: `udp${version}`,
    reuseAddr,
    // Addresses are always numeric. Skipping DNS also makes binding and sending synchronous.
    lookup: (host, _options, done) => done(null, host, version),
  });
  let failure: Error | undefined;
  socket.on('error', (error) => (failure = error));
  const address = version === 6 && interfaceName ? `${at.address}%${interfaceName}` : at.address;
  socket.bind({ address, port: at.port, exclusive: true });
  if (failure) {
    socket.close();
    throw new Error(`cannot listen on ${endpointText(at)}: ${causeOf(failure)}`);
  }
  return socket;
}

const MAX_UNSENT_DATAGRAMS = 4096;

/** Sends without throwing, and counts what fails. */
export class Sender {
  readonly errors: { sendErrors: number; lastSendError: string | undefined } = {
    sendErrors: 0,
    lastSendError: undefined,
  };

  send(socket: Socket, to: Endpoint, datagram: Uint8Array): void {
    const failed = (cause: string): void => {
      this.errors.sendErrors++;
      this.errors.lastSendError = `cannot send to ${endpointText(to)}: ${cause}`;
    };
    if (to.port === 0) return failed('there is no port 0');
    if (socket.getSendQueueCount() > MAX_UNSENT_DATAGRAMS) return failed('the link is too slow');
    socket.send(datagram, to.port, to.address, (error) => error && failed(causeOf(error)));
  }
}
