import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { causeOf, McvError } from '../../runtime/errors.js';
import { resolveHost, type RtpAddress } from '../rtp-address.js';

/** A socket that sends to one host. */
export interface UdpSocket {
  /** Resolves once the datagram has left, or has failed to. */
  send(datagram: Uint8Array, port: number): Promise<void>;
  /** Throws if a datagram could not be sent. */
  check(): void;
  close(): Promise<void>;
}

export async function openUdpSocket(
  { host, port }: RtpAddress,
  interfaceAddress: string | undefined,
): Promise<UdpSocket> {
  const { address, multicastInterface } = await resolveHost(host, interfaceAddress);
  const cannotSend = (error: unknown): McvError =>
    new McvError('failed', `cannot send to ${host}:${port}: ${causeOf(error)}`);

  const socket = createSocket('udp4');
  try {
    await once(socket.bind(0, multicastInterface), 'listening');
    if (multicastInterface) socket.setMulticastInterface(multicastInterface);
  } catch (error) {
    socket.close();
    throw cannotSend(error);
  }

  let failure: McvError | undefined;
  let lastSend: Promise<void> = Promise.resolve();
  socket.on('error', (error) => (failure ??= cannotSend(error)));
  return {
    send: (datagram, toPort) =>
      (lastSend = new Promise((resolve) =>
        socket.send(datagram, toPort, address, (error) => {
          if (error) failure ??= cannotSend(error);
          resolve();
        }),
      )),
    check() {
      if (failure) throw failure;
    },
    async close() {
      await lastSend;
      await once(socket.close(), 'close');
    },
  };
}
