/** What the daemon's log says of its peer. */
import type { Logger } from 'pino';
import type { LinkStatus } from '../net/link.js';
import { WANTED_RECEIVE_BUFFER_BYTES } from '../net/udp/udp-link.js';
import { describeEvent } from '../peer/describe.js';
import type { PeerEvent } from '../peer/events.js';
import type { Peer } from '../peer/peer.js';

const DROP_SUMMARY_INTERVAL_MS = 10_000;

function logEvent(log: Logger, event: PeerEvent): void {
  const isAlarming =
    (event.type === 'link-changed' && !event.up) ||
    (event.type === 'peer-found' && event.sameUser) ||
    ((event.type === 'transmit-ended' || event.type === 'talk-ended') &&
      'detail' in event &&
      event.detail !== undefined) ||
    (event.type === 'alert-ended' && event.lost) ||
    event.type.endsWith('-forged') ||
    event.type === 'member-removed' ||
    event.type === 'peer-overdue' ||
    event.type === 'alert-raised';
  const level = isAlarming ? 'warn' : 'info';
  log[level]({ event }, describeEvent(event));
}

/** Logs each event, and one line for all that was dropped, so that junk cannot fill the log. */
export function logPeer(log: Logger, peer: Peer): void {
  peer.on('event', (event) => logEvent(log, event));
  let reported = 0;
  setInterval(() => {
    const { dropped } = peer.status();
    const total = Object.values(dropped).reduce((sum, count) => sum + count, 0);
    if (total > reported) log.warn({ dropped }, `dropped ${total - reported} unusable datagrams`);
    reported = total;
  }, DROP_SUMMARY_INTERVAL_MS).unref();
}

export function warnOfLink(log: Logger, status: LinkStatus): void {
  if (!status.up) log.warn(`waiting for the link: ${status.reason}`);
  if (status.unmarked) log.warn(`packets carry no DSCP priority marks: ${status.unmarked}`);
  if ((status.receiveBufferBytes ?? Infinity) < WANTED_RECEIVE_BUFFER_BYTES) {
    log.warn(
      `the receive buffer is only ${status.receiveBufferBytes} bytes, so a stall can lose video; ` +
        `run: sysctl -w net.core.rmem_max=${WANTED_RECEIVE_BUFFER_BYTES}`,
    );
  }
}
