import { RecentMap } from '../../runtime/recent.js';
import type { Reading } from './source.js';

const MAX_RECEIVERS = 16;

/**
 * Tells a new measurement from an old one, with no clock to go by: it differs from the one before.
 * A receiver's first reading is never taken for new, since it may come from a cache.
 */
export class Freshness {
  readonly #last = new RecentMap<string, string>(MAX_RECEIVERS);

  isNew({ fix, stamp }: Reading, receiver = ''): boolean {
    // Not the accuracy, which gpsd works out afresh for an old position.
    const mark = `${fix.latitude} ${fix.longitude} ${fix.altitudeMetres} ${stamp}`;
    const before = this.#last.get(receiver);
    this.#last.set(receiver, mark);
    return before !== undefined && before !== mark;
  }
}
