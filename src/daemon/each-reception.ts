import type { Peer } from '../peer/peer.js';
import type { Reception } from '../peer/reception.js';

/** Calls back for each stream, running or to come, until the result is called. */
export function onEachReception(peer: Peer, listener: (reception: Reception) => void): () => void {
  peer.receptions().forEach((reception) => listener(reception));
  peer.on('reception', listener);
  return () => peer.off('reception', listener);
}
