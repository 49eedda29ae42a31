import type { PeerInfo } from '../../peer/status.js';
import { post } from '../api.js';

/** An answer is valid for a minute. */
const ASK_EVERY_MS = 45_000;

/** A box that only relays is in no group, so it tells its position only to whoever asks. */
export class RelayFinder {
  readonly #askedAt = new Map<string, number>();
  #isAsking = false;

  /** It asks one at a time, to leave the browser's connections free. */
  follow(peers: PeerInfo[]): void {
    const now = performance.now();
    const isDue = ({ user, onlyRelays, overdue }: PeerInfo): boolean =>
      onlyRelays && !overdue && now - (this.#askedAt.get(user) ?? -Infinity) > ASK_EVERY_MS;
    const box = this.#isAsking ? undefined : peers.find(isDue);
    if (!box) return;
    this.#askedAt.set(box.user, now);
    this.#isAsking = true;
    // One that does not answer stays listed as having no position.
    void post('query', { target: box.user })
      .catch(() => {})
      .finally(() => (this.#isAsking = false));
  }
}
