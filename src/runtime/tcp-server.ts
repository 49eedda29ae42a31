import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { McvError, causeOf } from './errors.js';
import { type HostPort, hostPortText } from './host-port.js';

/** Resolves with the address that the server really has. */
export async function listenOnPort(server: Server, wanted: HostPort): Promise<HostPort> {
  try {
    await once(server.listen(wanted), 'listening');
  } catch (error) {
    throw new McvError('failed', `cannot serve on ${hostPortText(wanted)}: ${causeOf(error)}`);
  }
  const { address, port } = server.address() as AddressInfo;
  return { host: address, port };
}
