import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import type { Clock } from '../../runtime/clock.js';
import { causeOf, McvError } from '../../runtime/errors.js';
import { hearAllGroups } from '../../runtime/socket-options.js';
import { resolveHost } from '../rtp-address.js';
import type { Playout } from './playout.js';
import { RtpFollower } from './rtp-follower.js';
import type { RtpStream } from './sdp.js';
import type { Notify } from './source.js';

/** A camera sends a keyframe in one burst, which must fit while we are busy. */
const RECEIVE_BUFFER_BYTES = 2 * 1024 * 1024;

interface Listening {
  playout: Playout;
  clock: Clock;
  notify: Notify;
  interfaceAddress?: string;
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

/** Resolves once it is listening, and feeds the playout until the sender says goodbye. */
export async function listenForRtp(stream: RtpStream, listening: Listening): Promise<void> {
  const { playout, clock, notify, interfaceAddress } = listening;
  const { host, port, payloadType, parameterSets } = stream;
  const { address, multicastInterface } = await resolveHost(host, interfaceAddress);
  const rtp = await listen(address, port, multicastInterface);
  const sockets = [rtp];
  // RTCP tells us only of the end, so we can do without its port.
  if (port < 65535) {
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

  let follower: RtpFollower;
  const ended = new Promise<void>((resolve, reject) => {
    follower = new RtpFollower({
      clock,
      notify,
      payloadType,
      parameterSets,
      onFrame: (frame) => playout.push(frame),
      onEnd: (error) => (error ? reject(error) : resolve()),
    });
    for (const socket of sockets) {
      socket.on('message', (datagram) => follower.receive(datagram));
      socket.on('error', (error) => reject(new McvError('failed', causeOf(error))));
    }
    if (playout.signal.aborted) resolve();
    playout.signal.addEventListener('abort', () => resolve());
  });
  playout.live = true;
  playout.endWith(
    ended.finally(() => {
      follower.close();
      return Promise.all(sockets.map(closeSocket));
    }),
  );
}
