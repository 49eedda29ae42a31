import { type ChannelUse, URGENCIES, type Urgency } from '../../protocol/messages.js';
import type { Clock } from '../../runtime/clock.js';
import type { Room } from '../../wire/transfer.js';
import { Brake } from './brake.js';
import { CapacityFinder, FORGOTTEN_MS, type LinkNews, type Stream } from './capacity-finder.js';
import { CLEAR_MS, capacityOf } from './capacity.js';
import { HEADROOM, rankOf, sharesOf } from './shares.js';
import { type OwnVideo, TalkRoom } from './talk-room.js';
import { TransferRoom } from './transfer-room.js';
import { type WifiSettings, kbpsInEmergency } from './wifi.js';

const MAX_STREAMS = 256;
const NEW_MS = 400;
const MEAN_MS = 2000;
/** A sender's meter forgets 100 ms at a time, so on average it holds 350 ms of its 400. */
const METERED_SHARE = 350 / 400;
/** Media leaves this much of a configured rate for what never waits. */
const MEDIA_SHARE = 0.92;
/** A stream whose rate is not known yet gets this much of the most that it could. */
const NEW_SHARE = 0.75;
const LEAST_KBPS = 16;
/** Transfers fill a configured rate up to this, since they yield to any queue. */
const WHOLE_SHARE = 0.98;

/**
 * This gateway's part of the channel. Transmitters tell each other what they need and what they
 * last found the channel to carry, so each works out the same shares.
 */
export class Budget {
  /** Set where streams may go by unicast. */
  wifi: WifiSettings | undefined;
  readonly transfers: TransferRoom;
  readonly #clock: Clock;
  readonly #streams = new Map<number, Stream>();
  readonly #talks: TalkRoom;
  readonly #brake: Brake;
  readonly #finder: CapacityFinder;
  #linkKbps = Infinity;
  #configuredKbps = Infinity;
  #kbps = Infinity;
  #others = { at: 0, bytes: 0, kbps: 0 };

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#talks = new TalkRoom(clock);
    this.transfers = new TransferRoom(clock);
    this.#brake = new Brake(clock);
    this.#finder = new CapacityFinder(clock, this.#streams, () => this.#divide());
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

  /** The same at this moment, which may be one of a pause. */
  get paceKbps(): number {
    return Math.min(this.#kbps, this.#brake.limitKbps);
  }

  /** The configured rate, as far as media and transfers together may use it. */
  get wholeKbps(): number {
    return (WHOLE_SHARE / MEDIA_SHARE) * this.#linkKbps;
  }

  /** What live media leaves for transfers. */
  get room(): Room {
    if (!this.transfers.isSettled || this.#brake.limitKbps < Infinity) return 'none';
    if (this.#talks.kbps === 0) return 'spare';
    return this.foundKbps === undefined ? 'little' : 'none';
  }

  /** What other gateways' streams and talks leave of the configured rate. */
  get transferKbps(): number {
    const isCurrent = this.#clock.now() - this.#others.at < FORGOTTEN_MS;
    return Math.max(0, this.wholeKbps - (isCurrent ? this.#others.kbps : 0) - this.#talks.kbps);
  }

  /** What the channel was found to carry. Only running streams keep that true. */
  get foundKbps(): number | undefined {
    const { finding } = this.#finder;
    if (!finding || this.#streams.size === 0 || capacityOf(finding) === Infinity) return undefined;
    return Math.max(finding.kbps, capacityOf(finding));
  }

  /** What the channel carried when it was last overloaded, while that still limits us. */
  get provenKbps(): number {
    const { finding } = this.#finder;
    return capacityOf(finding) < Infinity ? Math.max(LEAST_KBPS, finding!.kbps) : Infinity;
  }

  /** The best-placed receivers see no queue. */
  get isClear(): boolean {
    return this.#finder.isClear;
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

  /** What that stream has sent lately, unless its sender has long said nothing of it. */
  sentKbps(ssrc: number): number | undefined {
    const stream = this.#streams.get(ssrc);
    if (!stream || this.#clock.now() - stream.heardAt > FORGOTTEN_MS) return undefined;
    return Math.round(stream.meanKbps / METERED_SHARE);
  }

  /** Whether any of these streams gets less than it needs of what the channel was found to carry. */
  holdsBack(ssrcs: number[]): boolean {
    const capacityKbps = this.#lessTalks(this.#finder.capacityKbps);
    if (capacityKbps === Infinity || ssrcs.length === 0) return false;
    const shares = sharesOf(capacityKbps, [...this.#streams.values()]);
    return [...this.#streams].some(
      ([ssrc, { neededKbps }], place) => shares[place]!.kbps < neededKbps && ssrcs.includes(ssrc),
    );
  }

  /** The most that this stream of ours could have for repair beyond what it needs. */
  spareKbps(ssrc: number): number {
    const [own, all] = [this.#streams.get(ssrc), [...this.#streams.values()]];
    if (!own) return Infinity;
    const ownKbps = all.reduce((sum, one) => sum + (one.isOwn ? one.neededKbps : 0), 0);
    const configuredKbps = Math.max(0, this.#configuredKbps - HEADROOM * ownKbps);
    const capacityKbps = this.#lessTalks(this.#finder.capacityKbps);
    if (capacityKbps === Infinity) return configuredKbps;
    const demands = all.map((one) => (one === own ? { ...one, wantedKbps: Infinity } : one));
    return Math.min(configuredKbps, sharesOf(capacityKbps, demands)[all.indexOf(own)]!.spareKbps);
  }

  /** Takes the use of one of our streams a few times a second, and returns what to tell the others. */
  declare(ssrc: number, urgency: Urgency, use: ChannelUse): ChannelUse {
    this.#finder.probe(this.#streams.has(ssrc));
    this.#note(ssrc, urgency, use, true);
    const { finding } = this.#finder;
    // The number goes on after a finding has lapsed, or an old one elsewhere would come back.
    return finding
      ? { ...use, finding: { ...finding, probedMs: Math.round(finding.probedMs) } }
      : use;
  }

  noteUse(ssrc: number, urgency: Urgency, use: ChannelUse): void {
    if (use.finding) this.#finder.noteFinding(use.finding);
    const rank = URGENCIES.indexOf(urgency);
    const own = [...this.#streams.values()].find((one) => one.isOwn && rankOf(one) < rank);
    // A new stream has no rate yet, so a more urgent one is taken to be like ours.
    const isNew = (this.#streams.get(ssrc)?.since ?? Infinity) > this.#clock.now() - NEW_MS;
    const like = own && isNew && use.mediaKbps < own.mediaKbps ? own : use;
    const { mediaKbps, neededKbps } = like;
    this.#note(ssrc, urgency, { ...use, mediaKbps, neededKbps }, false);
    if (own) this.#finder.yieldAhead(own);
  }

  /** Someone talks to that group or user, or asks to. Video gets only what that leaves. */
  noteTalk(target: string): void {
    const isFull = this.#finder.capacityKbps < Infinity;
    if (this.#talks.noteTalk(target, this.#ownVideo, isFull)) this.#divide();
  }

  /** A talk has waited in a queue for this much longer than it may. */
  noteTalkQueue(excessMs: number): void {
    this.transfers.noteShort();
    if (this.#talks.noteQueue(excessMs, this.#ownVideo)) this.#divide();
  }

  forget(ssrc: number): void {
    if (this.#streams.delete(ssrc)) this.#divide();
  }

  /** Returns whether the senders slow down for it. */
  noteNews(news: LinkNews): boolean {
    // Until there is a finding, the queue is what measures the channel.
    const mayPause = this.#finder.isCalm || (this.#finder.finding && !this.#ownVideo.isUrgent);
    // On a shared channel the report has waited in the queue too. A long trip alone may be no queue.
    if (mayPause && news.queueMs > CLEAR_MS) this.#brake.noteQueue(news.extraTripMs / 2);
    if (news.best?.isDamaged) this.transfers.noteShort();
    return this.#finder.noteNews(news);
  }

  #note(ssrc: number, urgency: Urgency, use: ChannelUse, isOwn: boolean): void {
    const heardAt = this.#clock.now();
    for (const [other, stream] of this.#streams)
      if (heardAt - stream.heardAt > FORGOTTEN_MS) this.#streams.delete(other);
    if (urgency !== 'normal') this.#finder.noteUrgent();
    const {
      since = heardAt,
      heardAt: lastAt = 0,
      meanKbps: mean = 0,
    } = this.#streams.get(ssrc) ?? {};
    const spanMs = Math.min(MEAN_MS, heardAt - since);
    const meanKbps =
      mean + (use.sentKbps - mean) * Math.min(1, spanMs ? (heardAt - lastAt) / spanMs : 1);
    if (this.#streams.size < MAX_STREAMS || isOwn || this.#streams.has(ssrc))
      this.#streams.set(ssrc, { ...use, urgency, isOwn, since, heardAt, meanKbps });
    this.#divide();
  }

  get #ownVideo(): OwnVideo {
    const own = [...this.#streams.values()].filter(({ isOwn }) => isOwn);
    return {
      sentKbps: own.reduce((sum, { sentKbps }) => sum + sentKbps, 0),
      isUrgent: own.some((stream) => rankOf(stream) > 0),
    };
  }

  #lessTalks(kbps: number): number {
    return Math.max(LEAST_KBPS, kbps - this.#talks.kbps);
  }

  /** We may use what the others leave, up to what we would get if we needed any amount. */
  #divide(): void {
    this.#finder.isCalm = this.#talks.kbps > 0;
    this.#finder.isTalkLikely = this.#talks.isTalkLikely;
    const capacityKbps = this.#lessTalks(this.#finder.capacityKbps);
    const all = [...this.#streams.values()];
    const wifiKbps = this.wifi ? kbpsInEmergency(this.wifi, all) : Infinity;
    this.#configuredKbps = Math.min(
      this.#lessTalks(Math.min(this.#linkKbps, wifiKbps)),
      this.#talks.limitKbps(this.#ownVideo),
    );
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
    this.transfers.noteStreams(all, Math.min(capacityKbps, this.#linkKbps, wifiKbps));
  }
}
