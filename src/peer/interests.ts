import { isParty } from '../protocol/parties.js';
import type { Reception, Watcher } from './reception.js';

/** What is known of a stream before it is received. */
export type Offer = Omit<Reception, 'read'>;

/** A reason to receive streams. In a group with `reception: on-demand`, no others are asked for. */
export interface Interest {
  /** It is asked again a few times a second, so its answer may change. */
  wants(offer: Offer): boolean;
  /** One stream will do. */
  needsOne?: boolean;
  /** Is given every stream that starts, wanted or not, just before its first frame. */
  onReception?(reception: Reception): void;
}

/** The interests of one Peer's watchers and roles. */
export class Interests {
  readonly #all = new Set<Interest>();
  readonly #onChange: () => void;

  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  /** Call the result to take it away. */
  add(interest: Interest): () => void {
    this.#all.add(interest);
    this.#onChange();
    return () => void (this.#all.delete(interest) && this.#onChange());
  }

  /** Reads the first stream that is wanted: one that is running, or else the next to start. */
  watchFirst(
    running: Reception[],
    belongs: (offer: Offer) => boolean,
    watcher: Watcher,
  ): () => void {
    const wants = (offer: Offer): boolean =>
      belongs(offer) && (watcher.from === undefined || isParty(offer.from, watcher.from));
    let stopWaiting: (() => void) | undefined;
    let stopReading: (() => void) | undefined;
    const onReception = (reception: Reception): void => {
      if (!wants(reception)) return;
      stopWaiting?.();
      watcher.onStart?.(reception);
      stopReading = reception.read(watcher);
    };
    const first = running.find(wants);
    if (first) onReception(first);
    else stopWaiting = this.add({ wants, needsOne: true, onReception });
    return () => {
      stopWaiting?.();
      stopReading?.();
    };
  }

  /** Of streams in order of preference. Where one will do, a silent one does not count as that one. */
  among<Stream extends { offer: Offer; isSilent: boolean }>(streams: Stream[]): Set<Stream> {
    const wanted = new Set<Stream>();
    for (const interest of this.#all) {
      for (const stream of streams) {
        if (!interest.wants(stream.offer)) continue;
        wanted.add(stream);
        if (interest.needsOne && !stream.isSilent) break;
      }
    }
    return wanted;
  }

  offer(reception: Reception): void {
    for (const interest of [...this.#all])
      if (this.#all.has(interest)) interest.onReception?.(reception);
  }
}
