import type { Clock } from '../../runtime/clock.js';
import { RecentMap } from '../../runtime/recent.js';

/** A talk with all its copies, its claims and the reports on it. */
const TALK_KBPS = 130;
/** Room is kept this long past a talk's end, for the answer. */
const KEPT_MS = 2000;
/** For this long after a talk, another is likely. */
const EXPECTED_MS = 600_000;
const MAX_TALKS = 256;
/** Of what we send: so much at most, so that no keyframe leaves in a burst, and at first on a full channel. */
const TIMES_SENT = { most: 4, atCut: 1.3, firstWithRoom: 1.5, firstWhenFull: 0.6 };
const LIMIT_KBPS = { least: 32, forNewStream: 500 };
const DOUBLING_MS = { beforeCut: 700, afterCut: 5000 };
/** A queue shows only once a packet has passed through it, so a cut takes a while to tell. */
const CUT = { share: 0.7, deepShare: 0.5, deepFromMs: 40, apartMs: 80 };
/** Routine video yields first. */
const URGENT_PATIENCE_MS = 20;

export interface OwnVideo {
  sentKbps: number;
  isUrgent: boolean;
}

/**
 * Keeps our video out of the way of talks. Reports on video find a queue in about a second, and a
 * talk cannot wait a tenth of that. But its own packets show the queue, fifty times a second.
 */
export class TalkRoom {
  readonly #clock: Clock;
  /** When each was last heard of, by its group or user. */
  readonly #talks = new RecentMap<string, number>(MAX_TALKS);
  #heardAt = -Infinity;
  #limit = { kbps: Infinity, at: 0 };
  #cut: { at: number; excessMs: number } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** What the talks take of the channel. */
  get kbps(): number {
    const since = this.#clock.now() - KEPT_MS;
    return TALK_KBPS * [...this.#talks.values()].filter((at) => at > since).length;
  }

  get isTalkLikely(): boolean {
    return this.#clock.now() - this.#heardAt < EXPECTED_MS;
  }

  /** Returns whether no one was talking until now. */
  noteTalk(target: string, { sentKbps }: OwnVideo, isFull: boolean): boolean {
    const [at, isFirst] = [this.#clock.now(), this.kbps === 0];
    this.#talks.set(target, at);
    this.#heardAt = at;
    if (!isFirst) return false;
    // A queue that was there before the talk cannot be seen from it, and has to drain.
    const kbps = sentKbps * TIMES_SENT[isFull ? 'firstWhenFull' : 'firstWithRoom'];
    this.#limit = { kbps: isFull && kbps > 0 ? kbps : Math.max(kbps, LIMIT_KBPS.forNewStream), at };
    this.#cut = undefined;
    return true;
  }

  /** A talk has waited this much longer than it may. Returns whether our video slows down for it. */
  noteQueue(excessMs: number, own: OwnVideo): boolean {
    const at = this.#clock.now();
    const sinceMs = at - (this.#cut?.at ?? -Infinity);
    const isDraining = sinceMs < 3 * CUT.apartMs && excessMs < this.#cut!.excessMs;
    const mayWait = own.isUrgent && excessMs < URGENT_PATIENCE_MS;
    if (sinceMs < CUT.apartMs || isDraining || mayWait || own.sentKbps === 0) return false;
    const share = excessMs > CUT.deepFromMs ? CUT.deepShare : CUT.share;
    const kbps = share * Math.min(this.limitKbps(own), TIMES_SENT.atCut * own.sentKbps);
    this.#limit = { kbps, at };
    this.#cut = { at, excessMs };
    return true;
  }

  /** The rate at which our video may leave. Ask a few times a second. */
  limitKbps({ sentKbps }: OwnVideo): number {
    if (this.kbps === 0) return Infinity;
    const at = this.#clock.now();
    const doublingMs = DOUBLING_MS[this.#cut ? 'afterCut' : 'beforeCut'];
    const grownKbps = this.#limit.kbps * 2 ** ((at - this.#limit.at) / doublingMs);
    const mostKbps = Math.max(
      LIMIT_KBPS.forNewStream,
      TIMES_SENT.most * sentKbps,
      this.#limit.kbps,
    );
    this.#limit = { kbps: Math.max(LIMIT_KBPS.least, Math.min(grownKbps, mostKbps)), at };
    return this.#limit.kbps;
  }
}
