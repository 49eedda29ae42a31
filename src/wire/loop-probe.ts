/**
 * What `mcv doctor` sends to a group's ports on its own host. A peer ignores it, an RTP player
 * drops it for its version, and to mDNS it is a query with no question.
 */
export const LOOP_PROBE = Buffer.from('MC'.padEnd(12, '\0'), 'latin1');

export const isLoopProbe = (datagram: Uint8Array): boolean =>
  datagram.length === LOOP_PROBE.length && LOOP_PROBE.equals(datagram);
