import { Timer } from '../../runtime/clock.js';
import { MAX_MISSING_RANGES, type Mark, type Want } from '../../wire/hop.js';
import type { RelayContext } from './context.js';
import type { Neighbour } from './neighbour.js';
import type { StreamCache } from './stream-cache.js';

export const WANT_MS = 250;
/** Until the neighbour answers, we ask this often at first. */
const OPENING = { gapMs: 40, tries: 12 };
/** At most 40 requests a second, and fewer where several take the stream from one neighbour. */
const ASK = { gapMs: 25, takers: 4, settleMs: 2, retryMs: 20 };
/** Each request for the same start arrives a little later than the last. */
const SAME_TIME_MS = 50;
const MAX_MISSING = 1024;
const WANT_PRIORITY = 3;

/** What we, and those who take the stream from us, want of it. */
export interface Demand {
  hopsLeft: number;
  patienceMs: number;
}

interface Gap {
  /** When we learned of it. */
  at: number;
  askAt: number;
}

/** Takes one stream from one neighbour after another, and asks for what is lost on the way. */
export class Upstream {
  parent: Neighbour | undefined;
  demand: Demand = { hopsLeft: 0, patienceMs: 0 };
  readonly #context: RelayContext;
  readonly #cache: StreamCache;
  readonly #stream: Pick<Want, 'ssrc' | 'origin'>;
  readonly #timer: Timer;
  readonly #missing = new Map<number, Gap>();
  /** We want what came from this time on. Undefined once the neighbour has said what that is. */
  #since: number | undefined;
  /** We have asked for all that came from this time on. */
  #covered = Infinity;
  /** Every number up to this is either had or missed. */
  #known: number | undefined;
  #newest = { number: 0, at: 0 };
  #takers = 1;
  #openings = 0;
  #askedAt = -Infinity;
  #dueAt = Infinity;

  constructor(context: RelayContext, cache: StreamCache, stream: Pick<Want, 'ssrc' | 'origin'>) {
    this.#context = context;
    this.#cache = cache;
    this.#stream = stream;
    this.#timer = new Timer(context.clock, () => this.#ask());
  }

  /** `since` is the earliest time from which anyone may still lack the stream. */
  takeFrom(parent: Neighbour | undefined, since: number): void {
    if (parent === this.parent) return;
    if (this.parent?.isUp) this.#send({ stops: true });
    this.parent = parent;
    this.#timer.stop();
    this.#dueAt = Infinity;
    this.#newest = { number: 0, at: 0 };
    if (!parent) return;
    for (const gap of this.#missing.values()) gap.askAt = 0;
    // The packets of another neighbour, or plain ones, may have come since we last counted.
    if (this.#context.clock.now() - this.#cache.addedAt > this.demand.patienceMs) {
      this.#known = undefined;
      this.#covered = Infinity;
    }
    this.#openAt(since);
  }

  /** The first number since then, or undefined while we must ask our own neighbour for that. */
  firstSince(since: number): number | undefined {
    if (this.parent && since < this.#covered - SAME_TIME_MS) this.#openAt(since);
    if (!this.parent || this.#since !== undefined) return undefined;
    let first = this.#cache.firstSince(since);
    for (const [number, { at }] of this.#missing) if (at >= since) first = Math.min(first, number);
    return first;
  }

  notePacket(number: number, from: Neighbour): void {
    if (from === this.parent && number > this.#newest.number)
      this.#newest = { number, at: this.#context.clock.now() };
    this.#missing.delete(number);
    if (this.parent) this.#learnOf(number);
    else this.#known = undefined;
  }

  noteMark({ highest, first, takers, skipped }: Mark): void {
    this.#takers = takers;
    this.#cache.skipTo(Math.min(skipped, highest));
    for (const number of this.#missing.keys()) if (number <= skipped) this.#missing.delete(number);
    if (first !== undefined && this.#since !== undefined) {
      this.#since = undefined;
      // What we asked so far was no request for repair.
      this.#askedAt -= ASK.gapMs;
      this.#cache.highest ||= highest;
      this.#known = Math.max(this.#known ?? 0, first - 1);
      this.fetch(first, this.#known + 1 - first);
    }
    if (this.#known !== undefined) this.#learnOf(highest);
  }

  /** Asks for those of these packets that we lack. */
  fetch(first: number, count: number): void {
    const { clock, random } = this.#context;
    const now = clock.now();
    const end = first + count;
    // Of several that lack the same packet, the first to ask serves them all.
    const askAt = now + ASK.settleMs + (this.#takers > 1 ? ASK.gapMs * random() : 0);
    for (
      let number = Math.max(first, end - MAX_MISSING, this.#cache.skipped + 1);
      number < end;
      number++
    ) {
      if (this.#cache.get(number) || this.#missing.has(number)) continue;
      if (this.#missing.size === MAX_MISSING)
        this.#missing.delete(this.#missing.keys().next().value!);
      this.#missing.set(number, { at: now, askAt });
      this.#askBy(askAt);
    }
  }

  #openAt(since: number): void {
    this.#since = Math.min(this.#since ?? since, since);
    this.#covered = Math.min(this.#covered, since);
    this.#openings = 0;
    this.#ask();
  }

  #learnOf(number: number): void {
    const known = this.#known ?? number;
    this.#known = Math.max(known, number);
    if (number > known) this.fetch(known + 1, number - known);
  }

  #askBy(time: number): void {
    const gapMs = ASK.gapMs * Math.max(1, this.#takers / ASK.takers);
    const at = Math.max(time, this.#askedAt + gapMs);
    if (at >= this.#dueAt || !this.parent) return;
    this.#dueAt = at;
    this.#timer.start(at - this.#context.clock.now());
  }

  #ask(): void {
    const now = this.#context.clock.now();
    const { roundTripMs } = this.parent!;
    const due: number[] = [];
    for (const [number, { at, askAt }] of this.#missing) {
      if (now >= at + this.demand.patienceMs + roundTripMs) this.#missing.delete(number);
      else if (askAt <= now + 1) due.push(number);
    }
    const missing: number[] = [];
    for (const number of due.sort((a, b) => a - b)) {
      if (missing.at(-2)! + missing.at(-1)! === number) missing[missing.length - 1]!++;
      else if (missing.length < 2 * MAX_MISSING_RANGES) missing.push(number, 1);
      else break;
      // On a long link there is no time to wait for the answer, and the neighbour sends it only once.
      this.#missing.get(number)!.askAt = now + ASK.retryMs + Math.min(roundTripMs, WANT_MS / 4);
    }
    const isOpening = this.#since !== undefined;
    // Each request shows the neighbour its queue, which may grow fast when it tries the stream again.
    const gapMs = this.#cache.wasShed ? WANT_MS / 5 : WANT_MS;
    if (missing.length > 0 || isOpening || now - this.#askedAt >= gapMs - 1) {
      this.#askedAt = now;
      this.#send({ missing });
    }
    const isHurried = isOpening && this.#openings++ < OPENING.tries;
    this.#dueAt = Infinity;
    let nextAt = this.#askedAt + (isHurried ? OPENING.gapMs : gapMs);
    for (const { askAt } of this.#missing.values()) nextAt = Math.min(nextAt, askAt);
    this.#askBy(nextAt);
  }

  #send({ missing = [], stops = false }: Partial<Want>): void {
    const now = this.#context.clock.now();
    const { number, at } = this.#newest;
    const want: Want = {
      ...{ ...this.#stream, missing, stops },
      hopsLeft: Math.max(0, this.demand.hopsLeft - 1),
      patienceMs: Math.round(this.demand.patienceMs),
      sinceMs: this.#since === undefined ? undefined : Math.ceil(now - this.#since),
      newest: number,
      newestAgeMs: number && Math.round(now - at),
    };
    this.parent!.measure();
    this.parent!.send({ want }, { purpose: 'feedback', priority: WANT_PRIORITY });
  }
}
