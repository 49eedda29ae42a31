import type { Logger } from 'pino';
import type { Peer } from '../../peer/peer.js';
import type { Reception } from '../../peer/reception.js';
import type { Problems } from '../problems.js';

/** Work that a daemon does by itself, from its start or a reload until it is stopped. */
export interface Role {
  stop(): Promise<void>;
}

export interface Workplace {
  peer: Peer;
  problems: Problems;
  log: Logger;
}

/** Calls back for each stream, running or to come, until the result is called. */
export function onEachReception(peer: Peer, listener: (reception: Reception) => void): () => void {
  peer.receptions().forEach((reception) => listener(reception));
  peer.on('reception', listener);
  return () => peer.off('reception', listener);
}
