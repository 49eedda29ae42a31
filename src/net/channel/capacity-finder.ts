import type { ChannelUse, Finding } from '../../protocol/messages.js';
import type { Clock } from '../../runtime/clock.js';
import {
  CLEAR_MS,
  DRAINING_MS,
  USUAL_SHARE,
  capacityOf,
  findingAfter,
  paceOf,
  replaces,
} from './capacity.js';
import { type Delivery, LossTrials } from './loss-trials.js';
import type { QueueNews } from './queue-watch.js';
import { type Demand, HEADROOM, rankOf, sharesOf } from './shares.js';

/** What the best-placed receivers of one of our streams see of the channel. */
export interface LinkNews extends QueueNews {
  best: Delivery | undefined;
  /** What queues add to the quickest receiver's round trip. It is fresher than `queueMs`, and rougher. */
  extraTripMs: number;
}

export interface Stream extends Demand, Pick<ChannelUse, 'mediaKbps' | 'sentKbps'> {
  isOwn: boolean;
  /** `sentKbps` over some keyframes. It is only shown. */
  meanKbps: number;
  since: number;
  heardAt: number;
}

/** A stream that has not been heard of for this long has ended. */
export const FORGOTTEN_MS = 2000;
/** The other senders need this long to hear of a finding. */
const SETTLE_MS = 150;
/** Reports of loss that come sooner after it are still about the old rate. */
const REPORTED_MS = 800;
/** Where a bottleneck has no queue, every try of a higher rate costs frames. */
const WARY_MS = 10_000;
const SURELY_MORE = 1.15;
const FAR_MORE = 1.35;
const TRIED_SHARE = 0.6;
const URGENT_SHARE = 0.95;
const URGENT_REPAIR = 1.2;
/** An overload that probing caused says little against the rate that was found before. */
const KEPT_SHARE = 0.9;
/** For this many findings of its own in a row, an urgent stream waits for the others to make room. */
const URGENT_PATIENCE = { findings: 2, apartMs: 3000 };

/** Finds what the channel carries, from our receivers' reports and the other senders' findings. */
export class CapacityFinder {
  /** Someone talks, so no higher rate is tried. */
  isCalm = false;
  /** A queue that probing builds would hold up the start of a talk, so routine video does not hurry. */
  isTalkLikely = false;
  readonly #clock: Clock;
  readonly #streams: ReadonlyMap<number, Stream>;
  readonly #onFinding: () => void;
  readonly #lossTrials = new LossTrials();
  #finding: Finding | undefined;
  #foundAt = -Infinity;
  #lostAt = -Infinity;
  #urgentSince = -Infinity;
  #findingsInARow = 0;
  #queueMs = 0;
  #likelyKbps = Infinity;
  #probedAt = 0;

  constructor(clock: Clock, streams: ReadonlyMap<number, Stream>, onFinding: () => void) {
    this.#clock = clock;
    this.#streams = streams;
    this.#onFinding = onFinding;
  }

  get finding(): Readonly<Finding> | undefined {
    return this.#finding;
  }

  get isClear(): boolean {
    return this.#queueMs <= CLEAR_MS;
  }

  /** Call this before the urgent stream is listed. */
  noteUrgent(): void {
    if (this.#urgentKbps === 0) this.#urgentSince = this.#clock.now();
  }

  noteFinding(heard: Finding): void {
    const known = this.#finding;
    if (replaces(heard, known)) this.#adopt({ ...heard });
    else if (heard.number === known?.number && heard.kbps === known.kbps)
      known.probedMs = Math.max(known.probedMs, heard.probedMs);
  }

  /** Returns whether the senders slow down for it. */
  noteNews({ queueMs, likelyKbps, overload, best }: LinkNews): boolean {
    this.#queueMs = queueMs;
    if (!overload) this.#likelyKbps = likelyKbps ?? Infinity;
    if (overload) {
      if (overload.since < this.#foundAt + SETTLE_MS) {
        this.#correct(overload);
        return false;
      }
      const keptKbps = overload.isRough ? KEPT_SHARE * (this.#finding?.kbps ?? 0) : 0;
      this.#find(Math.max(keptKbps, overload.deliveredKbps), overload.queueMs);
      return true;
    }
    if (!best || queueMs > DRAINING_MS || this.#clock.now() < this.#foundAt + REPORTED_MS)
      return false;
    const trial = this.#lossTrials.next(this.#clock.now(), best, this.capacityKbps, this.#finding);
    if (trial) this.#lostAt = typeof trial === 'number' ? this.#clock.now() : -Infinity;
    if (typeof trial === 'number') this.#find(trial, 0);
    else if (trial)
      this.#adopt(findingAfter(this.#finding, capacityOf(trial.former) / USUAL_SHARE));
    return false;
  }

  /** By the time that an overload shows, its queue has cost an urgent stream frames. */
  yieldAhead(own: Stream): void {
    if (this.capacityKbps < Infinity) return;
    const mediaKbps = [...this.#streams.values()].reduce((sum, one) => sum + one.mediaKbps, 0);
    const neededKbps = (mediaKbps * own.neededKbps) / own.mediaKbps;
    if (neededKbps > SURELY_MORE * this.#likelyKbps) this.#find(this.#likelyKbps, 0);
  }

  #find(deliveredKbps: number, queueMs: number): void {
    const isInARow = this.#clock.now() - this.#foundAt < URGENT_PATIENCE.apartMs;
    this.#findingsInARow = isInARow ? this.#findingsInARow + 1 : 1;
    const isStubborn = this.#findingsInARow > URGENT_PATIENCE.findings;
    // The others may be senders that we do not hear, and a mistake must not cost a mayday its frames.
    const isUrgent = [...this.#streams.values()].some((one) => one.isOwn && rankOf(one) > 0);
    const leastKbps = isStubborn && isUrgent ? 0 : this.#urgentKbps;
    const [formerKbps, triedKbps] = [this.#finding?.kbps ?? 0, capacityOf(this.#finding)];
    const isProbing = !isInARow && triedKbps > formerKbps && triedKbps < Infinity;
    const keptKbps = isProbing ? KEPT_SHARE * formerKbps : 0;
    // A long queue measures the channel well, unless slowing down for it has been no help.
    const mostKbps = Math.max(
      triedKbps,
      queueMs > DRAINING_MS && !isStubborn ? FAR_MORE * formerKbps : 0,
    );
    const kbps = Math.max(leastKbps, Math.min(mostKbps, Math.max(deliveredKbps, keptKbps)));
    this.#adopt(findingAfter(this.#finding, kbps, queueMs));
  }

  /** A later look at the same long queue measures the channel better than the first did, if no one else sends. */
  #correct({ deliveredKbps, queueMs }: NonNullable<QueueNews['overload']>): void {
    const finding = this.#finding;
    const isSure = queueMs > DRAINING_MS && this.#streams.size === 1;
    if (finding && isSure && deliveredKbps > FAR_MORE * finding.kbps)
      this.#adopt(findingAfter(finding, deliveredKbps, queueMs));
  }

  #adopt(finding: Finding): void {
    this.#finding = finding;
    this.#lossTrials.forgetReports();
    this.#foundAt = this.#clock.now();
    this.#onFinding();
  }

  /** Moves on to higher rates. The time since our last stream was not spent trying any. */
  probe(wasSending: boolean): void {
    const now = this.#clock.now();
    if (!wasSending) this.#probedAt = now;
    const elapsedMs = Math.min(now - Math.max(this.#probedAt, this.#foundAt), FORGOTTEN_MS);
    const finding = this.#finding;
    this.#probedAt = now;
    if (!finding || this.#lossTrials.isTrying || capacityOf(finding) === Infinity) return;
    if (this.isCalm && capacityOf(finding) >= finding.kbps) return;
    const all = [...this.#streams.values()];
    const topRank = Math.max(...all.map(rankOf));
    const shares = sharesOf(this.capacityKbps, all);
    const short = all
      .map((stream, place) => ({ ...stream, kbps: shares[place]!.kbps }))
      .filter(({ kbps, neededKbps }) => kbps < neededKbps);
    const trying = short.filter(({ kbps, sentKbps }) => sentKbps > TRIED_SHARE * kbps);
    // A rate that is not being used is not being tried.
    if (short.length > 0 && trying.length === 0 && capacityOf(finding) >= finding.kbps) return;
    const mayHurry = topRank > 0 || !this.isTalkLikely;
    const isTop = mayHurry && trying.some((one) => rankOf(one) === topRank);
    // An encoder that was slowed down is not short, and only repair would rush into any room.
    const isSafe = topRank === 0 && all.every((one) => one.wantedKbps <= one.neededKbps);
    const want = isTop ? 'top' : trying.length > 0 || isSafe ? 'lower' : 'none';
    const isWary = topRank === 0 && now - this.#lostAt < WARY_MS;
    const pace = paceOf(finding, isWary ? 'lower' : want, this.#queueMs, isWary || topRank > 0);
    finding.probedMs += elapsedMs * pace;
  }

  /** While a queue drains, it is the routine streams that make room. */
  get capacityKbps(): number {
    // What was found before an urgent stream began may be another sender's own bottleneck.
    const foundKbps = this.#foundAt < this.#urgentSince ? Infinity : (this.#finding?.kbps ?? 0);
    const keptKbps = Math.min(URGENT_SHARE * foundKbps, this.#urgentKbps);
    return Math.max(capacityOf(this.#finding), keptKbps);
  }

  get #urgentKbps(): number {
    const urgent = [...this.#streams.values()].filter(({ urgency }) => urgency !== 'normal');
    // Not all its repair: the loss that it is for may be the overload's.
    const kbpsOf = ({ mediaKbps, neededKbps }: Stream): number =>
      Math.min(neededKbps, URGENT_REPAIR * mediaKbps);
    return HEADROOM * urgent.reduce((sum, stream) => sum + kbpsOf(stream), 0);
  }
}
