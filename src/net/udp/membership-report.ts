import type { Socket } from 'node:dgram';
import { hearAllGroups } from '../../runtime/socket-options.js';
import { type Attachment, boundSocket, selectorOf } from './sockets.js';

/** The default of net.ipv4.igmp_max_msf. */
const MAX_SOURCES = 10;

/**
 * Has the kernel send a fresh IGMP or MLD report for a group, which without raw sockets takes
 * leaving and joining again. Meanwhile another socket is a member for `senders` alone, so the
 * interface only changes its filter mode (RFC 3376 5.1), and none of their packets is lost.
 */
export function reportMembership(
  group: string,
  sockets: Socket[],
  senders: string[],
  on: Attachment,
): void {
  const selector = selectorOf(on);
  const standIn = boundSocket({ address: group, port: 0 }, on.name, false);
  try {
    for (const sender of senders.slice(0, MAX_SOURCES))
      standIn.addSourceSpecificMembership(sender, group, selector);
  } catch {
    // A lower limit on sources costs at most a packet, which repair repairs.
  }
  try {
    // So that they hear by the stand-in's membership while they have none.
    for (const socket of sockets) hearAllGroups(socket, true);
    for (const socket of sockets) socket.dropMembership(group, selector);
    for (const socket of sockets) socket.addMembership(group, selector);
  } finally {
    for (const socket of sockets) hearAllGroups(socket, false);
    standIn.close();
  }
}
