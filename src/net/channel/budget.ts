import { type ChannelUse, type Finding, URGENCIES, type Urgency } from '../../protocol/messages.js';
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
import { type Demand, HEADROOM, sharesOf } from './shares.js';
import { type WifiSettings, kbpsInEmergency } from './wifi.js';

/** What the best-placed receivers of one of our streams see of the channel. */
export interface LinkNews extends QueueNews {
  best: Delivery | undefined;
}

interface Stream extends Demand, Pick<ChannelUse, 'mediaKbps' | 'sentKbps'> {
  isOwn: boolean;
  since: number;
  heardAt: number;
}

const MAX_STREAMS = 256;
const FORGOTTEN_MS = 2000;
const NEW_MS = 400;
/** Media leaves this much of a configured rate for what never waits. */
const MEDIA_SHARE = 0.92;
/** The other senders need this long to hear of a finding. */
const SETTLE_MS = 150;
/** Reports of loss that come sooner after it are still about the old rate. */
const REPORTED_MS = 800;
/** A stream whose rate is not known yet gets this much of the most that it could. */
const NEW_SHARE = 0.75;
const LEAST_KBPS = 16;
/** Where a bottleneck has no queue, every try of a higher rate costs frames. */
const WARY_MS = 10_000;
const SURELY_MORE = 1.15;
const FAR_MORE = 1.35;
const TRIED_SHARE = 0.6;
const URGENT_SHARE = 0.95;
const URGENT_REPAIR = 1.2;
/** An overload that probing caused says little against the rate that was found before. */
const KEPT_SHARE = 0.9;
/** For this many findings in a row, an urgent stream waits for the others to make room. */
const URGENT_PATIENCE = { findings: 2, apartMs: 3000 };

const rankOf = ({ urgency }: Demand): number => URGENCIES.indexOf(urgency);
/**
 * This gateway's part of the channel. Transmitters tell each other what they need and what they
 * last found the channel to carry, so each works out the same shares.
 */
export class Budget {
  /** Set where streams may go by unicast. */
  wifi: WifiSettings | undefined;
  readonly #clock: Clock;
  readonly #streams = new Map<number, Stream>();
  readonly #lossTrials = new LossTrials();
  #linkKbps = Infinity;
  #configuredKbps = Infinity;
  #kbps = Infinity;
  #finding: Finding | undefined;
  #foundAt = -Infinity;
  #lostAt = -Infinity;
  #urgentSince = -Infinity;
  #findingsInARow = 0;
  #queueMs = 0;
  #likelyKbps = Infinity;
  #probedAt = 0;
  #others = { at: 0, bytes: 0, kbps: 0 };

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** 0 where it is not known. */
  set linkKbps(kbps: number) {
    this.#linkKbps = MEDIA_SHARE * kbps || Infinity;
    this.#divide();
  }

  /** The rate at which our media may leave. */
  get kbps(): number {
    return this.#kbps;
  }

  /** What the channel was found to carry. Only running streams keep that true. */
  get foundKbps(): number | undefined {
    const finding = this.#finding;
    if (!finding || this.#streams.size === 0 || capacityOf(finding) === Infinity) return undefined;
    return Math.max(finding.kbps, capacityOf(finding));
  }

  /** What the channel carried when it was last overloaded, while that still limits us. */
  get provenKbps(): number {
    return capacityOf(this.#finding) < Infinity
      ? Math.max(LEAST_KBPS, this.#finding!.kbps)
      : Infinity;
  }

  /** The best-placed receivers see no queue. */
  get isClear(): boolean {
    return this.#queueMs <= CLEAR_MS;
  }

  /** Less urgent streams are trying how much is left for them, which builds a queue now and then. */
  isAtRisk(urgency: Urgency): boolean {
    const rank = URGENCIES.indexOf(urgency);
    return this.#kbps < Infinity && [...this.#streams.values()].some((one) => rankOf(one) < rank);
  }

  /** What the other gateways have sent, going by what they say. */
  get othersBytes(): number {
    const { at, bytes, kbps } = this.#others;
    return bytes + (kbps * (this.#clock.now() - at)) / 8;
  }

  /** The most that this stream of ours could have for repair beyond what it needs. */
  spareKbps(ssrc: number): number {
    const [own, all] = [this.#streams.get(ssrc), [...this.#streams.values()]];
    if (!own) return Infinity;
    const ownKbps = all.reduce((sum, one) => sum + (one.isOwn ? one.neededKbps : 0), 0);
    const configuredKbps = Math.max(0, this.#configuredKbps - HEADROOM * ownKbps);
    const capacityKbps = this.#capacityKbps;
    if (capacityKbps === Infinity) return configuredKbps;
    const demands = all.map((one) => (one === own ? { ...one, wantedKbps: Infinity } : one));
    return Math.min(configuredKbps, sharesOf(capacityKbps, demands)[all.indexOf(own)]!.spareKbps);
  }

  /** Takes the use of one of our streams a few times a second, and returns what to tell the others. */
  declare(ssrc: number, urgency: Urgency, use: ChannelUse): ChannelUse {
    // The time since our last stream was not spent trying anything.
    if (!this.#streams.has(ssrc)) this.#probedAt = this.#clock.now();
    this.#probe();
    this.#note(ssrc, urgency, use, true);
    const finding = this.#finding;
    // The number goes on after a finding has lapsed, or an old one elsewhere would come back.
    return finding
      ? { ...use, finding: { ...finding, probedMs: Math.round(finding.probedMs) } }
      : use;
  }

  noteUse(ssrc: number, urgency: Urgency, use: ChannelUse): void {
    const [heard, known] = [use.finding, this.#finding];
    if (heard && replaces(heard, known)) this.#adopt({ ...heard });
    else if (known && heard?.number === known.number && heard.kbps === known.kbps)
      known.probedMs = Math.max(known.probedMs, heard.probedMs);
    const rank = URGENCIES.indexOf(urgency);
    const own = [...this.#streams.values()].find((one) => one.isOwn && rankOf(one) < rank);
    // A new stream has no rate yet, so a more urgent one is taken to be like ours.
    const isNew = (this.#streams.get(ssrc)?.since ?? Infinity) > this.#clock.now() - NEW_MS;
    const like = own && isNew && use.mediaKbps < own.mediaKbps ? own : use;
    const { mediaKbps, neededKbps } = like;
    this.#note(ssrc, urgency, { ...use, mediaKbps, neededKbps }, false);
    if (own && this.#capacityKbps === Infinity) this.#yieldAhead(own);
  }

  forget(ssrc: number): void {
    if (this.#streams.delete(ssrc)) this.#divide();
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
      this.#find(overload.deliveredKbps, overload.queueMs);
      return true;
    }
    if (!best || queueMs > DRAINING_MS || this.#clock.now() < this.#foundAt + REPORTED_MS)
      return false;
    const trial = this.#lossTrials.next(this.#clock.now(), best, this.#capacityKbps, this.#finding);
    if (trial) this.#lostAt = typeof trial === 'number' ? this.#clock.now() : -Infinity;
    if (typeof trial === 'number') this.#find(trial, 0);
    else if (trial)
      this.#adopt(findingAfter(this.#finding, capacityOf(trial.former) / USUAL_SHARE));
    return false;
  }

  /** By the time that an overload shows, its queue has cost an urgent stream frames. */
  #yieldAhead(own: Stream): void {
    const mediaKbps = [...this.#streams.values()].reduce((sum, one) => sum + one.mediaKbps, 0);
    const neededKbps = (mediaKbps * own.neededKbps) / own.mediaKbps;
    if (neededKbps > SURELY_MORE * this.#likelyKbps) this.#find(this.#likelyKbps, 0);
  }

  #find(deliveredKbps: number, queueMs: number): void {
    const isInARow = this.#clock.now() - this.#foundAt < URGENT_PATIENCE.apartMs;
    this.#findingsInARow = isInARow ? this.#findingsInARow + 1 : 1;
    const isStubborn = this.#findingsInARow > URGENT_PATIENCE.findings;
    // The others may be senders that we do not hear, and a mistake must not cost a mayday its frames.
    const leastKbps = isStubborn ? 0 : this.#urgentKbps;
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
    this.#divide();
  }

  #probe(): void {
    const now = this.#clock.now();
    const elapsedMs = Math.min(now - Math.max(this.#probedAt, this.#foundAt), FORGOTTEN_MS);
    const finding = this.#finding;
    this.#probedAt = now;
    if (!finding || this.#lossTrials.isTrying || capacityOf(finding) === Infinity) return;
    const all = [...this.#streams.values()];
    const topRank = Math.max(...all.map(rankOf));
    const shares = sharesOf(this.#capacityKbps, all);
    const short = all
      .map((stream, place) => ({ ...stream, kbps: shares[place]!.kbps }))
      .filter(({ kbps, neededKbps }) => kbps < neededKbps);
    const trying = short.filter(({ kbps, sentKbps }) => sentKbps > TRIED_SHARE * kbps);
    // A rate that is not being used is not being tried.
    if (short.length > 0 && trying.length === 0 && capacityOf(finding) >= finding.kbps) return;
    const isTop = trying.some((one) => rankOf(one) === topRank);
    // An encoder that was slowed down is not short, and only repair would rush into any room.
    const isSafe = topRank === 0 && all.every((one) => one.wantedKbps <= one.neededKbps);
    const want = isTop ? 'top' : trying.length > 0 || isSafe ? 'lower' : 'none';
    const isWary = topRank === 0 && now - this.#lostAt < WARY_MS;
    const pace = paceOf(finding, isWary ? 'lower' : want, this.#queueMs, isWary || topRank > 0);
    finding.probedMs += elapsedMs * pace;
  }

  /** While a queue drains, it is the routine streams that make room. */
  get #capacityKbps(): number {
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

  #note(ssrc: number, urgency: Urgency, use: ChannelUse, isOwn: boolean): void {
    const heardAt = this.#clock.now();
    for (const [other, stream] of this.#streams)
      if (heardAt - stream.heardAt > FORGOTTEN_MS) this.#streams.delete(other);
    if (urgency !== 'normal' && this.#urgentKbps === 0) this.#urgentSince = heardAt;
    const since = this.#streams.get(ssrc)?.since ?? heardAt;
    if (this.#streams.size < MAX_STREAMS || isOwn || this.#streams.has(ssrc))
      this.#streams.set(ssrc, { ...use, urgency, isOwn, since, heardAt });
    this.#divide();
  }

  /** We may use what the others leave, up to what we would get if we needed any amount. */
  #divide(): void {
    const capacityKbps = this.#capacityKbps;
    const all = [...this.#streams.values()];
    const wifiKbps = this.wifi ? kbpsInEmergency(this.wifi, all) : Infinity;
    this.#configuredKbps = Math.min(this.#linkKbps, wifiKbps);
    const [least] = all.filter(({ isOwn }) => isOwn).sort((a, b) => rankOf(a) - rankOf(b));
    const othersKbps = all.reduce((sum, one) => sum + (one.isOwn ? 0 : one.sentKbps), 0);
    const ownKbps = (demands: Stream[]): number =>
      sharesOf(capacityKbps, demands).reduce(
        (sum, { kbps }, place) => sum + (all[place]!.isOwn ? kbps : 0),
        0,
      );
    let kbps = capacityKbps;
    if (least && capacityKbps < Infinity) {
      const greedy = all.map((one) => (one === least ? { ...one, neededKbps: Infinity } : one));
      const mostKbps = ownKbps(greedy);
      const leftKbps = Math.max(ownKbps(all), capacityKbps - othersKbps, NEW_SHARE * mostKbps);
      kbps = Math.max(LEAST_KBPS, Math.min(mostKbps, leftKbps));
    }
    this.#others = { at: this.#clock.now(), bytes: this.othersBytes, kbps: othersKbps };
    this.#kbps = Math.min(this.#configuredKbps, kbps);
  }
}
