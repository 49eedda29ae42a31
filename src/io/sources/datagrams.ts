import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { causeOf, McvError } from '../../runtime/errors.js';
import { hearAllGroups } from '../../runtime/socket-options.js';
import { type RtpAddress, resolveHost } from '../rtp-address.js';
import type { Notify } from './source.js';

/** A camera sends a keyframe in one burst, which must fit while we are busy. */
const RECEIVE_BUFFER_BYTES = 2 * 1024 * 1024;

interface Listening {
  signal: AbortSignal;
  notify: Notify;
  interfaceAddress?: string;
  /** The next port too. */
  withRtcp?: boolean;
}

const closeSocket = (socket: Socket): Promise<void> => new Promise((done) => socket.close(done));

async function listen(address: string, port: number, multicastInterface?: string): Promise<Socket> {
  // Sharing a unicast port would silently take another program's packets.
  const socket = createSocket({ type: 'udp4', reuseAddr: multicastInterface !== undefined });
  try {
    await once(socket.bind(port, address), 'listening');
    hearAllGroups(socket, false);
    if (multicastInterface) socket.addMembership(address, multicastInterface);
    socket.setRecvBufferSize(RECEIVE_BUFFER_BYTES);
    return socket;
  } catch (error) {
    await closeSocket(socket);
    throw new McvError('failed', `cannot listen on ${address}:${port}: ${causeOf(error)}`);
  }
}

/** Resolves once it is listening. Its `closed` resolves when the signal has ended that. */
export async function listenForDatagrams(
  { host, port }: RtpAddress,
  { signal, notify, interfaceAddress, withRtcp }: Listening,
  onDatagram: (datagram: Uint8Array) => void,
): Promise<{ closed: Promise<unknown> }> {
  const { address, multicastInterface } = await resolveHost(host, interfaceAddress);
  const rtp = await listen(address, port, multicastInterface);
  const sockets = [rtp];
  // RTCP tells us only of the end, so we can do without its port.
  if (withRtcp && port < 65535) {
    await listen(address, port + 1, multicastInterface).then(
      (rtcp) => sockets.push(rtcp),
      (error: unknown) => notify(`${causeOf(error)}; the sender's goodbye will not be heard`),
    );
  }

  const grantedBytes = rtp.getRecvBufferSize();
  if (grantedBytes < RECEIVE_BUFFER_BYTES) {
    notify(
      `the receive buffer is only ${grantedBytes >> 10} KiB, so a large keyframe may be lost; ` +
        `raise net.core.rmem_max to ${RECEIVE_BUFFER_BYTES}`,
    );
  }

  for (const socket of sockets)
    socket.on('message', onDatagram).on('error', (error) => notify(causeOf(error)));
  const aborted = signal.aborted ? Promise.resolve() : once(signal, 'abort');
  return { closed: aborted.then(() => Promise.all(sockets.map(closeSocket))) };
}
