/**
 * Sends to groups with a hop limit of 0. Such a datagram never leaves the host, but it passes the
 * firewall on its way out, and again on its way in as if it had come by the interface.
 */
import { type Socket, createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { keepToInterface } from '../net/udp/sockets.js';
import type { Endpoint } from '../protocol/parties.js';
import { causeOf, errorCode } from '../runtime/errors.js';
import { ipVersionOf } from '../runtime/ip.js';
import { LOOP_PROBE, isLoopProbe } from '../wire/loop-probe.js';
import type { Radio } from './radio.js';

const TRIES = 5;
const TRY_MS = 150;

type Place = Pick<Radio, 'name' | 'addresses'>;

export type Echo = Endpoint &
  ({ fate: 'heard' | 'dropped-in' | 'dropped-out' } | { fate: 'failed'; cause: string });

/** IPv6 names an interface by a zone, and IPv4 by its address. */
const zoned = (address: string, { name }: Place): string =>
  ipVersionOf(address) === 6 ? `${address}%${name}` : address;

const interfaceFor = (group: string, place: Place): string =>
  zoned(place.addresses[ipVersionOf(group)]!, place);

/** A socket that has joined the group on this interface alone. Port 0 is any free port. */
export async function joined({ address, port }: Endpoint, place: Place): Promise<Socket> {
  const type = ipVersionOf(address) === 6 ? 'udp6' : 'udp4';
  const socket = createSocket({ type, reuseAddr: true });
  try {
    await once(socket.bind({ address: zoned(address, place), port }), 'listening');
    keepToInterface(socket, place.name);
    socket.addMembership(address, interfaceFor(address, place));
    socket.setMulticastInterface(interfaceFor(address, place));
    socket.setMulticastTTL(0);
    return socket.on('error', () => {});
  } catch (error) {
    socket.close();
    throw error;
  }
}

export async function echoOf(group: Endpoint, place: Place): Promise<Echo> {
  let socket: Socket | undefined;
  try {
    const open = (socket = await joined(group, place));
    const heard = new Promise<true>((resolve) =>
      open.on('message', (datagram) => isLoopProbe(datagram) && resolve(true)),
    );
    for (let tries = 0; tries < TRIES; tries++) {
      await new Promise<void>((resolve, reject) =>
        open.send(LOOP_PROBE, open.address().port, zoned(group.address, place), (error) =>
          error ? reject(error) : resolve(),
        ),
      );
      if (await Promise.race([heard, pause(TRY_MS, false)])) return { ...group, fate: 'heard' };
    }
    return { ...group, fate: 'dropped-in' };
  } catch (error) {
    return socket && errorCode(error) === 'EPERM'
      ? { ...group, fate: 'dropped-out' }
      : { ...group, fate: 'failed', cause: causeOf(error) };
  } finally {
    socket?.close();
  }
}
