import type { Interest } from '../peer/interests.js';
import type { Peer } from '../peer/peer.js';
import type { Reception } from '../peer/reception.js';

/**
 * Calls back for each stream, running or to come, until the result is called. Where reception is on
 * demand, it asks for all streams, or for those that `asking` wants.
 */
export function onEachReception(
  peer: Peer,
  listener: (reception: Reception) => void,
  asking: Omit<Interest, 'onReception'> = { wants: () => true },
): () => void {
  peer.receptions().forEach((reception) => listener(reception));
  return peer.follow({ ...asking, onReception: listener });
}
