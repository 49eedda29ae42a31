import { isParty } from '../../protocol/parties.js';
import type { Reception, Watcher } from '../reception.js';

type Offers = Record<
  'on' | 'off',
  (name: 'reception', listener: (reception: Reception) => void) => unknown
>;

/** Reads the first stream that is wanted: one that is running, or else the next to be offered. */
export function watchFirst(
  offers: Offers,
  running: Reception[],
  belongs: (reception: Reception) => boolean,
  watcher: Watcher,
): () => void {
  const wanted = (reception: Reception): boolean =>
    belongs(reception) && (watcher.from === undefined || isParty(reception.from, watcher.from));
  let stopReading: (() => void) | undefined;
  const follow = (reception: Reception): void => {
    if (!wanted(reception)) return;
    offers.off('reception', follow);
    watcher.onStart?.(reception);
    stopReading = reception.read(watcher);
  };
  const first = running.find(wanted);
  if (first) follow(first);
  else offers.on('reception', follow);
  return () => {
    offers.off('reception', follow);
    stopReading?.();
  };
}
