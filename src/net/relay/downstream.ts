import {
  type HopBody,
  type HopPurpose,
  type Want,
  priorityIn,
  startsKeyframe,
  urgencyIn,
} from '../../wire/hop.js';
import { rtpSsrc } from '../../wire/rtp.js';
import { isVoice, streamOf } from '../../wire/streams.js';
import { VOICE_URGENCY } from '../send-queue.js';
import type { RelayContext } from './context.js';
import type { HopLink, Sending } from './hop-link.js';
import { type Neighbour, triesFor } from './neighbour.js';
import { CACHE_MS, type Cached, MAX_CACHED, type StreamCache } from './stream-cache.js';
import { type Demand, WANT_MS } from './upstream.js';

/** A neighbour's demand lasts for this many of its requests. */
const LAPSE_MS = 10 * WANT_MS;
/** Marks show what was lost before a pause, and then that we are still there. */
const MARKS = { soonMs: 45, soon: 3, laterMs: 150 };
/** Each packet that we pass on earns this much repair. */
const REPAIR = { share: 1.5, credit: 512, answerLastsMs: 8, doubtMs: 40 };
/** A round trip of more than this part of a packet's life leaves time for only one answer. */
const LONG_TRIP = 0.25;
const HOPELESS_SENDS = 6;

export interface Taker extends Demand {
  wantedAt: number;
  /** It has not yet been told where the stream was at this time. */
  since: number | undefined;
}

interface Sent {
  firstAt: number;
  lastAt: number;
  sends: number;
}

function purposeOf(datagram: Uint8Array): HopPurpose {
  if (rtpSsrc(datagram) === undefined) return 'reports';
  if (isVoice(datagram)) return 'audio';
  const stream = streamOf(datagram);
  return stream === 'video' || stream === 'audio' ? stream : 'repair';
}

/** One stream on its way out by one link, to the neighbours that asked for it. */
export class Downstream {
  readonly takers = new Map<Neighbour, Taker>();
  readonly link: HopLink;
  /** How long packets wait on their way over this link, as its best-placed taker sees it. */
  queueMs = 0;
  /** When a packet last had to be sent again and again. */
  struggledAt = -Infinity;
  shedAt = -Infinity;
  readonly #context: RelayContext;
  readonly #cache: StreamCache;
  readonly #ssrc: number;
  readonly #sent = new WeakMap<Cached, Sent>();
  readonly #delaysMs = new Map<Neighbour, number>();
  /** Those of the newest packet. */
  #flags = 8;
  #credit = REPAIR.credit;
  #sentAt = -Infinity;
  #marks = 0;
  /** Video is left out until the first keyframe after this time. */
  #shedUntil: number | undefined;
  #skipped = 0;

  constructor(context: RelayContext, link: HopLink, cache: StreamCache, ssrc: number) {
    this.#context = context;
    this.link = link;
    this.#cache = cache;
    this.#ssrc = ssrc;
  }

  get urgency(): number {
    return urgencyIn(this.#flags);
  }

  get isVoice(): boolean {
    return this.urgency === VOICE_URGENCY;
  }

  get isShedding(): boolean {
    return this.#shedUntil !== undefined;
  }

  /** With `toAll` every neighbour on the link gets it, taker or not. Returns whether all did. */
  forward(packet: Cached, toAll = false): boolean {
    const now = this.#context.clock.now();
    const purpose = purposeOf(packet.datagram);
    const isNewest = packet.number === this.#cache.highest;
    if (isNewest) this.#flags = packet.flags;
    if (isNewest && startsKeyframe(packet.flags) && now >= (this.#shedUntil ?? Infinity)) {
      this.#shedUntil = undefined;
      this.#skipped = packet.number - 1;
    }
    if (this.isShedding) this.#skipped = this.#cache.highest;
    if (packet.number <= this.#skipped && purpose !== 'audio' && purpose !== 'reports') {
      this.#context.counts.shedPackets++;
      return false;
    }
    this.#credit = Math.min(REPAIR.credit, this.#credit + REPAIR.share);
    this.#sent.set(packet, { firstAt: now, lastAt: now, sends: 1 });
    this.#sentAt = now;
    this.#marks = 0;
    return this.#sendToTakers({ packet }, this.#sendingOf(purpose), toAll);
  }

  shed(forMs: number): void {
    this.shedAt = this.#context.clock.now();
    this.#shedUntil = this.shedAt + forMs;
    this.#skipped = this.#cache.highest;
    this.#delaysMs.clear();
    this.queueMs = 0;
    this.struggledAt = -Infinity;
  }

  /** Calls `fetch` for what we lack ourselves. */
  noteWant(want: Want, from: Neighbour, fetch: (first: number, count: number) => void): void {
    const { hopsLeft, sinceMs, missing } = want;
    const now = this.#context.clock.now();
    const patienceMs = Math.min(want.patienceMs, CACHE_MS);
    const since =
      sinceMs === undefined ? undefined : now - Math.min(sinceMs + from.roundTripMs, CACHE_MS);
    this.takers.set(from, { hopsLeft, patienceMs, since, wantedAt: now });
    from.measure();
    this.#measureQueue(want, from);
    const newest = this.#cache.get(want.newest);
    const arrivedAt = (newest && this.#sent.get(newest)?.firstAt) ?? -Infinity;
    let left = MAX_CACHED;
    for (let at = 0; at < missing.length; at += 2) {
      const [first, count] = [missing[at]!, Math.min(left, missing[at + 1]!)];
      left -= count;
      if (first <= Math.max(this.#skipped, this.#cache.skipped)) this.#sentAt = -Infinity;
      for (let number = Math.max(first, this.#skipped + 1); number < first + count; number++)
        this.#resend(this.#cache.get(number), from, patienceMs, arrivedAt);
      if (!this.isShedding) fetch(first, Math.min(count, this.#cache.highest + 1 - first));
    }
  }

  /** Tells new takers where the stream starts for them, once we know that ourselves. */
  welcome(firstSince: (since: number) => number | undefined): void {
    for (const [neighbour, taker] of this.takers) {
      const first = taker.since === undefined ? undefined : firstSince(taker.since);
      if (first === undefined) continue;
      const mark = { ...this.#mark(), first };
      taker.since = undefined;
      neighbour.send({ mark }, { purpose: 'reports', priority: priorityIn(this.#flags) });
    }
  }

  /** Call it many times a second. */
  review(): void {
    const now = this.#context.clock.now();
    for (const [neighbour, { wantedAt }] of this.takers)
      if (!neighbour.isUp || now - wantedAt > LAPSE_MS) this.remove(neighbour);
    if (now - this.#sentAt < (this.#marks < MARKS.soon ? MARKS.soonMs : MARKS.laterMs)) return;
    this.#sentAt = now;
    this.#marks++;
    this.#sendToTakers({ mark: this.#mark() }, this.#sendingOf('reports'), false);
  }

  remove(neighbour: Neighbour): void {
    this.takers.delete(neighbour);
    this.#delaysMs.delete(neighbour);
  }

  #mark(): NonNullable<HopBody['mark']> {
    const skipped = Math.max(this.#skipped, this.#cache.skipped);
    const highest = Math.max(this.#cache.highest, skipped);
    return { ssrc: this.#ssrc, highest, takers: this.takers.size, skipped };
  }

  #sendingOf(purpose: HopPurpose): Sending {
    const lane = purpose === 'audio' ? 'audio' : this.urgency > 0 ? 'first' : 'in-order';
    return { purpose, priority: priorityIn(this.#flags), lane: this.isVoice ? undefined : lane };
  }

  #isByUnicast(to: Neighbour[]): boolean {
    const isCheaper = to.length <= this.#context.settings().mostByUnicast;
    return this.link.isUplink || (isCheaper && to.every(({ takesUnicast }) => takesUnicast));
  }

  /** Unicast is retried and brief, which counts most where the next relay but one is hidden from us. */
  #sendToTakers(body: HopBody, sending: Sending, toAll: boolean): boolean {
    const { link } = this;
    const isToAll = toAll && !link.isUplink;
    const to = isToAll
      ? this.#context.neighbourhood.up().filter((neighbour) => neighbour.link === link)
      : [...this.takers.keys()];
    const isByUnicast = this.#isByUnicast(to);
    if (isByUnicast) for (const neighbour of to) neighbour.send(body, sending);
    else link.sendToAll(body, sending);
    return isToAll || !isByUnicast;
  }

  #measureQueue({ newest, newestAgeMs }: Want, from: Neighbour): void {
    const packet = this.#cache.get(newest);
    const sent = packet && this.#sent.get(packet);
    // Of one that was sent again, we cannot tell which copy came.
    if (sent?.sends !== 1 || newest <= this.#skipped) return;
    const delayMs = this.#context.clock.now() - sent.firstAt - newestAgeMs - from.roundTripMs;
    this.#delaysMs.set(from, Math.max(0, delayMs));
    this.queueMs = Math.min(...this.#delaysMs.values());
  }

  /** What we sent at `arrivedAt` has arrived, so that anything earlier was lost. */
  #resend(packet: Cached | undefined, to: Neighbour, patienceMs: number, arrivedAt: number): void {
    if (!packet || this.#credit < 1) return;
    const now = this.#context.clock.now();
    const { roundTripMs } = to;
    const sent = this.#sent.get(packet) ?? { firstAt: now, lastAt: -Infinity, sends: 0 };
    const isByUnicast = this.#isByUnicast([...this.takers.keys()]);
    // A taker asks only for what should have come by then, but one answer may still be on its way.
    const doubtMs = sent.lastAt < arrivedAt ? 0 : REPAIR.doubtMs * sent.sends;
    const isUnderWay =
      now - sent.lastAt < roundTripMs + this.queueMs + REPAIR.answerLastsMs + doubtMs;
    const wasToOther = isByUnicast && this.takers.size > 1;
    const isRepeat = sent.sends > 1 || sent.firstAt > packet.at;
    if (isUnderWay && !wasToOther && (isRepeat || now - sent.lastAt < roundTripMs)) return;
    if (now - packet.at > patienceMs + roundTripMs) return;
    const loss = this.#context.neighbourhood.connectionOf(to)?.outLoss ?? 0;
    const isLastChance = roundTripMs > LONG_TRIP * patienceMs || now - packet.at > patienceMs / 2;
    const copies = isLastChance && sent.sends > 0 ? triesFor(loss, 0.001, 1, 3) : 1;
    this.#sent.set(packet, { ...sent, lastAt: now, sends: sent.sends + 1 });
    if (sent.sends + 1 >= HOPELESS_SENDS && this.takers.size === 1) this.struggledAt = now;
    this.#credit -= copies;
    this.#context.counts.resentPackets += copies;
    const sending = { ...this.#sendingOf(purposeOf(packet.datagram)), purpose: 'repair' as const };
    for (let copy = 0; copy < copies; copy++) {
      if (isByUnicast) to.send({ packet }, sending);
      else this.link.sendToAll({ packet }, sending);
    }
  }
}
