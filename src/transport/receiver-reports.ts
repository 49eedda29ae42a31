import type { LinkNews } from '../net/channel/capacity-finder.js';
import { DRAINING_MS } from '../net/channel/capacity.js';
import type { Delivery } from '../net/channel/loss-trials.js';
import {
  type QueueNews,
  QueueWatch,
  RecentLeast,
  type Sample,
} from '../net/channel/queue-watch.js';
import type { Path } from '../net/repair/repair-plan.js';
import type { Clock } from '../runtime/clock.js';
import { RecentMap } from '../runtime/recent.js';
import { HEARD_UNIT_BYTES, type ReportBlock, type Timing } from '../wire/rtcp.js';
import { sequenceDistance } from '../wire/rtp.js';

const HISTORY = 4096;
const MAX_LISTENERS = 256;
const FORGOTTEN_MS = 10_000;
/** After this long, clocks have drifted too far for an old delay to say anything. */
const ABSENT_MS = 600_000;
const SMOOTHING = 0.3;
/** A receiver's first report does not say how many packets it is about. It covers about this time. */
const FIRST_REPORT_MS = 240;
const ALIKE_LOSS = 0.1;
const HEAVY_LOSS = 0.3;
const CROWDED_WEIGHT = 0.1;
/** The prudent loss goes by about this many packets, and starts as if these few had been seen. */
const PRUDENCE = { packets: 600, lost: 3, of: 12 };
/** News is taken from those who reported `lately`, and from `before` that until there are enough. */
const NEWS = { latelyMs: 600, beforeMs: 1500, enough: 4, stillThereMs: 5000, sinceMs: 150 };

/** One receiver of a track. */
export class Listener {
  /** Before repair, smoothed. */
  loss = 0;
  /** After repair, in all. */
  lostPackets = 0;
  /** Out and back, with any queue on the way. */
  roundTripMs = 0;
  heardAt = 0;
  queue: QueueNews = { queueMs: 0 };
  /** When the last packet left that reached it with no queue, and without heavy loss. */
  clearAt = -Infinity;
  /** Between its last two reports. */
  delivery: Delivery | undefined;
  readonly watch: QueueWatch;
  readonly #firstPackets: number;
  readonly #leastRoundTrip = new RecentLeast();
  #last: { highestSequence: number; bytes: number; heard: number } | undefined;
  #seen = { lost: PRUDENCE.lost, of: PRUDENCE.of };
  #clockAheadMs = 0;
  #heard = 0;
  #pathLoss = 0;

  /** One that is back keeps its least delay, or a queue that stands by then would pass for the way itself. */
  constructor(firstPackets: number, before?: Listener) {
    this.#firstPackets = firstPackets;
    this.watch = before?.watch.resumed() ?? new QueueWatch();
    if (before) this.#clockAheadMs = before.#clockAheadMs;
  }

  get path(): Path {
    const prudentLoss = this.#seen.lost / this.#seen.of;
    const loss = this.#pathLoss;
    const doubt = Math.sqrt((loss * (1 - loss)) / this.#seen.of);
    return { loss, doubt, prudentLoss, leastRoundTripMs: this.#leastRoundTrip.value };
  }

  /** Its clock as it reports it wraps every 65 s. Returns the time without those wraps. */
  timeOf(clockMs: number, now: number): number {
    const expected = Math.round(now + this.#clockAheadMs);
    const time = expected + sequenceDistance(expected, clockMs);
    this.#clockAheadMs = time - now;
    return time;
  }

  heardBytesOf(heard: number): number {
    this.#heard += (heard - this.#heard) & 0xffff;
    return HEARD_UNIT_BYTES * this.#heard;
  }

  /** `bytes` is what we had sent in all when the newest packet that it has left us. */
  note(block: ReportBlock, bytes: number, roundTripMs: number, now: number): void {
    const { fractionLost, packetsLost, highestSequence } = block;
    const [last, loss] = [this.#last, fractionLost / 256];
    const packets = last
      ? Math.max(0, sequenceDistance(last.highestSequence, highestSequence))
      : this.#firstPackets;
    // More parity would only add to a queue that overflows.
    const weight = this.queue.isCrowded && loss > this.#pathLoss ? CROWDED_WEIGHT : 1;
    const counted = weight * packets;
    const kept = Math.max(0, 1 - counted / PRUDENCE.packets);
    const { lost, of } = this.#seen;
    this.#seen = { lost: kept * lost + counted * loss, of: kept * of + counted };
    if (last && now - this.heardAt > 100) {
      const heardBytes = HEARD_UNIT_BYTES * (this.#heard - last.heard);
      const kbps = (8 * (heardBytes || (bytes - last.bytes) * (1 - loss))) / (now - this.heardAt);
      this.delivery = { kbps, packets, loss, isDamaged: packetsLost > this.lostPackets };
    }
    // A report on no packets says nothing of loss.
    const step = last ? Math.min(packets, 1) * SMOOTHING : 1;
    this.loss += step * (loss - this.loss);
    // At first it is the mean of all the reports.
    this.#pathLoss += weight * Math.max(step, packets / (of + packets)) * (loss - this.#pathLoss);
    this.lostPackets = packetsLost;
    this.roundTripMs = roundTripMs;
    this.heardAt = now;
    this.#leastRoundTrip.note(roundTripMs, now);
    this.#last = { highestSequence, bytes, heard: this.#heard };
  }
}

/** How each receiver of one track is doing, from its RTCP reports. */
export class ReceiverReports {
  readonly #clock: Clock;
  readonly #listeners = new Map<number, Listener>();
  readonly #absent = new RecentMap<number, Listener>(MAX_LISTENERS);
  readonly #sentAt = new Float64Array(HISTORY);
  readonly #bytesSent = new Float64Array(HISTORY);
  #lastSequence = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  noteSent(sequence: number, bytesInAll: number): void {
    this.#lastSequence = sequence;
    this.#sentAt[sequence % HISTORY] = this.#clock.now();
    this.#bytesSent[sequence % HISTORY] = bytesInAll;
  }

  noteReport(reporter: number, block: ReportBlock, timing?: Timing): void {
    const now = this.#clock.now();
    const known = this.#listeners.get(reporter);
    const { highestSequence } = block;
    if (!this.#isKnown(highestSequence) || (!known && this.listeners().size >= MAX_LISTENERS))
      return;
    const absent = this.#absent.get(reporter);
    const before = absent && now - absent.heardAt < ABSENT_MS ? absent : undefined;
    const listener =
      known ?? new Listener(this.#countBefore(highestSequence, FIRST_REPORT_MS), before);
    this.#absent.delete(reporter);
    const itsNow = timing ? listener.timeOf(timing.clockMs, now) : now;
    const samples = timing
      ? timing.arrivals
          .filter(({ sequence }) => this.#isKnown(sequence))
          .map(({ sequence, ageMs, heard }) => ({
            ...this.#sampleOf(sequence, itsNow - ageMs),
            heardBytes: listener.heardBytesOf(heard),
          }))
      : [this.#guessedSample(highestSequence)];
    const newest = samples.at(-1);
    const roundTripMs = newest
      ? Math.max(0, now - newest.sentAt - (itsNow - newest.arrivedAt))
      : listener.roundTripMs;
    listener.queue = newest
      ? listener.watch.note({
          samples,
          loss: block.fractionLost / 256,
          lateMs: timing?.lateMs ?? 0,
          backMs: now - itsNow,
        })
      : listener.queue;
    if (newest && !listener.queue.isCrowded && block.fractionLost < 256 * HEAVY_LOSS)
      listener.clearAt = newest.sentAt;
    listener.note(block, this.#bytesSent[highestSequence % HISTORY]!, roundTripMs, now);
    this.#listeners.set(reporter, listener);
  }

  forget(reporter: number): void {
    this.#listeners.delete(reporter);
  }

  listeners(): ReadonlyMap<number, Listener> {
    for (const [reporter, listener] of this.#listeners) {
      if (this.#clock.now() - listener.heardAt <= FORGOTTEN_MS) continue;
      this.#listeners.delete(reporter);
      this.#absent.set(reporter, listener);
    }
    return this.#listeners;
  }

  get haveAllGone(): boolean {
    return this.#listeners.size === 0 && this.#absent.size > 0;
  }

  medianRoundTripMs(): number {
    const times = [...this.#listeners.values()]
      .map(({ roundTripMs }) => roundTripMs)
      .sort((a, b) => a - b);
    return times[(times.length - 1) >> 1] ?? 0;
  }

  /** As the best-placed receivers see it: a queue or a loss that they meet too is shared by all. */
  news(): LinkNews | undefined {
    const now = this.#clock.now();
    const heard = [...this.#listeners.values()]
      .sort((a, b) => b.heardAt - a.heardAt)
      .filter(
        ({ heardAt }, place) =>
          now - heardAt < (place < NEWS.enough ? NEWS.beforeMs : NEWS.latelyMs),
      );
    if (heard.length === 0) return undefined;
    const best = heard.reduce((a, b) => (b.loss < a.loss ? b : a));
    // In a crowd each reports seldom, and the latest may all be far away.
    const isBestOfAll = [...this.#listeners.values()].every(
      ({ loss, heardAt }) => now - heardAt > NEWS.stillThereMs || loss + ALIKE_LOSS >= best.loss,
    );
    return {
      queueMs: Math.min(...heard.map(({ queue }) => queue.queueMs)),
      extraTripMs: Math.min(...heard.map((one) => one.roundTripMs - one.path.leastRoundTripMs)),
      likelyKbps: Math.max(...heard.map(({ queue }) => queue.likelyKbps ?? Infinity)),
      overload: this.#sharedOverload(heard),
      best: isBestOfAll && best === heard[0] ? best.delivery : undefined,
    };
  }

  /** The senders have slowed down for the queue that the receivers see now. */
  acceptQueue(): void {
    for (const { watch } of this.#listeners.values()) watch.accept();
  }

  /** A queue is shared if two see it, and no one has had a clear way since it began. */
  #sharedOverload(heard: Listener[]): QueueNews['overload'] {
    const crowded = heard.filter(({ queue }) => queue.overload ?? queue.isCrowded);
    const bestLoss = Math.min(...heard.map(({ path }) => path.loss));
    // A distant receiver cannot tell a short queue's loss from its own.
    const witnesses = crowded.filter(
      ({ queue: { overload }, path }) =>
        overload && (overload.queueMs > DRAINING_MS || path.loss <= bestLoss + ALIKE_LOSS),
    );
    const leastLoss = Math.min(...witnesses.map(({ path }) => path.loss));
    const overloads = witnesses
      .flatMap(({ queue, path }) => (path.loss <= leastLoss + ALIKE_LOSS ? [queue.overload!] : []))
      .sort((a, b) => a.deliveredKbps - b.deliveredKbps);
    const overload = overloads[(overloads.length - 1) >> 1];
    if (!overload || crowded.length < Math.min(2, heard.length)) return undefined;
    const wasClear = (one: Listener): boolean =>
      !crowded.includes(one) && one.clearAt > overload.since + NEWS.sinceMs;
    if ([...this.#listeners.values()].some(wasClear)) return undefined;
    return { ...overload, isRough: leastLoss > bestLoss + ALIKE_LOSS };
  }

  /** How many packets left in that time, up to this one. */
  #countBefore(sequence: number, spanMs: number): number {
    const since = Math.max(0, this.#sentAt[sequence % HISTORY]! - spanMs);
    let count = 1;
    while (count < PRUDENCE.packets && this.#sentAt[(sequence - count) & (HISTORY - 1)]! > since)
      count++;
    return count;
  }

  #isKnown(sequence: number): boolean {
    return ((this.#lastSequence - sequence) & 0xffff) < HISTORY;
  }

  #sampleOf(sequence: number, arrivedAt: number): Sample {
    const place = sequence % HISTORY;
    return { sentAt: this.#sentAt[place]!, bytes: this.#bytesSent[place]!, arrivedAt };
  }

  /** For a receiver that times nothing: the first packet that it lacks has been on its way since it left. */
  #guessedSample(highestSequence: number): Sample {
    const now = this.#clock.now();
    if ((highestSequence & 0xffff) !== this.#lastSequence)
      return this.#sampleOf(highestSequence + 1, now);
    return { ...this.#sampleOf(highestSequence, now), sentAt: now };
  }
}
