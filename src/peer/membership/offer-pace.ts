import { Timer } from '../../runtime/clock.js';
import type { Runtime } from '../../runtime/random.js';
import { RecentMap } from '../../runtime/recent.js';

/** In gaps. The first few come close together, since each hop waits for the one before. */
const NEWS_PAUSES = [0, 1, 1, 2, 2, 4, 8];
const LONGEST_PAUSE_MS = { team: 3000, other: 30_000 };
/** Anyone can make up new signs, so together they get little. */
const NEW_SIGNS = { count: 8, perMs: 8000 };
const MAX_SIGNS = 256;

export interface OfferPaceDeps extends Runtime {
  /** The least time between two of our offers. */
  gapMs(): number;
  send(): void;
}

/** When to make an offer: after a change, and on a sign that a neighbour differs. After RFC 6206. */
export class OfferPace {
  readonly #deps: OfferPaceDeps;
  readonly #news: Timer;
  readonly #reply: Timer;
  readonly #signs = new RecentMap<string, { nextAt: number; pauseMs: number }>(MAX_SIGNS);
  #newSigns = { since: -Infinity, count: 0 };
  #pauses: number[] = [];

  constructor(deps: OfferPaceDeps) {
    this.#deps = deps;
    this.#reply = new Timer(deps.clock, () => deps.send());
    this.#news = new Timer(deps.clock, () => {
      deps.send();
      this.#next();
    });
  }

  noteNews(): void {
    this.#signs.clear();
    this.#pauses = [...NEWS_PAUSES];
    this.#next();
  }

  /** A sign that keeps coming, as from another team, is answered ever less often. */
  noteSign(sign: string, isFromTeam: boolean): void {
    const { clock, random } = this.#deps;
    const now = clock.now();
    const known = this.#signs.get(sign);
    if (known ? now < known.nextAt : !isFromTeam && !this.#admitsNewSign(now)) return;
    const longestMs = LONGEST_PAUSE_MS[isFromTeam ? 'team' : 'other'];
    const isOld = !known || now > known.nextAt + 2 * longestMs;
    const pauseMs = isOld ? this.#deps.gapMs() : Math.min(1.5 * known.pauseMs, longestMs);
    this.#signs.set(sign, { nextAt: now + pauseMs, pauseMs });
    if (!this.#reply.running) this.#reply.start(this.#deps.gapMs() * (0.2 + random()));
  }

  /** A neighbour has just offered the same. */
  noteSame(): void {
    this.#reply.stop();
  }

  close(): void {
    this.#news.stop();
    this.#reply.stop();
  }

  #admitsNewSign(now: number): boolean {
    if (now - this.#newSigns.since > NEW_SIGNS.perMs) this.#newSigns = { since: now, count: 0 };
    return ++this.#newSigns.count <= NEW_SIGNS.count;
  }

  #next(): void {
    const pause = this.#pauses.shift();
    if (pause !== undefined)
      this.#news.start(this.#deps.gapMs() * (pause + this.#deps.random() / 2));
  }
}
