import type { Logger } from 'pino';
import type { PeerConfig } from '../config/schema.js';
import { UdpLink, WANTED_RECEIVE_BUFFER_BYTES } from '../link/udp-link.js';
import { describeEvent } from '../peer/describe.js';
import type { PeerEvent } from '../peer/events.js';
import { Peer } from '../peer/peer.js';
import { listenOnSocket, serve } from './server.js';
import { Sources } from './sources.js';
import { fileStore } from './state-folder.js';

export interface DaemonOptions {
  config: PeerConfig;
  interfaceName: string;
  socketPath: string;
  stateFolder: string;
  log: Logger;
}

export interface Daemon {
  peer: Peer;
  /** Releases any transmission, then ends every client's request. */
  stop(): Promise<void>;
}

const DROP_SUMMARY_INTERVAL_MS = 10_000;

function logEvent(log: Logger, event: PeerEvent): void {
  const isAlarming =
    (event.type === 'link-changed' && !event.up) ||
    (event.type === 'peer-found' && event.sameUser) ||
    (event.type === 'transmit-ended' && 'detail' in event && event.detail !== undefined) ||
    event.type === 'alert-raised';
  const level = isAlarming ? 'warn' : 'info';
  log[level]({ event }, describeEvent(event));
}

/** One line for all that was dropped, so that junk on the air cannot fill the log. */
function summariseDrops(log: Logger, peer: Peer): NodeJS.Timeout {
  let reported = 0;
  return setInterval(() => {
    const { dropped } = peer.status();
    const total = Object.values(dropped).reduce((sum, count) => sum + count, 0);
    if (total > reported) log.warn({ dropped }, `dropped ${total - reported} unusable datagrams`);
    reported = total;
  }, DROP_SUMMARY_INTERVAL_MS);
}

/** A Peer on a real interface, behind the control API. */
export async function startDaemon(options: DaemonOptions): Promise<Daemon> {
  const { config, interfaceName, socketPath, stateFolder, log } = options;
  const server = await listenOnSocket(socketPath);
  const link = new UdpLink(interfaceName);
  const sources = new Sources(() => ({
    interfaceAddress: link.status().address,
    onNotice: (text) => log.warn(text),
  }));
  const camera = config.camera ? sources.asCamera(config.camera, config.microphone) : undefined;
  let peer: Peer;
  try {
    peer = new Peer({ config, link, camera, store: fileStore(stateFolder, log) });
  } catch (error) {
    server.close();
    link.close();
    throw error;
  }
  server.on(
    'request',
    (request, response) => void serve({ peer, config, sources, request, response }, log),
  );
  peer.on('event', (event) => logEvent(log, event));
  const dropSummary = summariseDrops(log, peer);

  const status = link.status();
  log.info(
    { user: config.user.id, link: status, socket: socketPath, state: stateFolder },
    'daemon started',
  );
  if (!status.up) log.warn(`waiting for the link: ${status.reason}`);
  if (status.unmarked) log.warn(`packets carry no DSCP priority marks: ${status.unmarked}`);
  if ((status.receiveBufferBytes ?? Infinity) < WANTED_RECEIVE_BUFFER_BYTES) {
    log.warn(
      `the receive buffer is only ${status.receiveBufferBytes} bytes, so a stall can lose video; ` +
        `run: sysctl -w net.core.rmem_max=${WANTED_RECEIVE_BUFFER_BYTES}`,
    );
  }

  return {
    peer,
    async stop() {
      clearInterval(dropSummary);
      server.close();
      await peer.close();
      server.closeAllConnections();
      link.close();
      log.info('daemon stopped');
    },
  };
}
