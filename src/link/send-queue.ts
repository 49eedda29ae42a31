import { type Clock, Timer } from '../runtime/clock.js';
import { headerBytesOf } from '../runtime/ip.js';
import type { Endpoint, Link } from './link.js';
import { type Delivery, LossTrials } from './loss-trials.js';

export interface Parcel {
  to: Endpoint;
  datagram: Uint8Array;
  priority: number;
  /** Between -0.5 and 0.5. It orders the packets of one priority. */
  nudge: number;
  owner: object;
  onSent?: () => void;
}

/** Lower leaves first. */
const rankOf = ({ priority, nudge }: Parcel): number => priority + nudge;

const bytesOf = (to: Endpoint, datagram: Uint8Array): number =>
  datagram.length + headerBytesOf(to.address);

/** Control messages never wait here, so media leaves them this much of a configured rate. */
const MEDIA_SHARE = 0.92;
const BURST_MS = 5;
const MAX_WAITING = 4096;
const MIN_KBPS = 64;

/** A queue this long on the way, and not shrinking, is overload; one this short is none. */
const QUEUE_MS = { overload: 120, certain: 800, clear: 50 };
const NEWS_INTERVAL_MS = 400;
/** Below what was seen to get through, so that the queue out there drains. */
const BACK_OFF = 0.8;
const RATE_SAMPLES = 6;
/** After this many reports of no queue and no loss, we are well past the rate that was found, so that was wrong or is over. */
const PROBE = { careful: 1.04, bold: 1.3, boldAfter: 14 };
const MAX_FOUND_KBPS = 50_000;

/**
 * Paces a peer's media to the link's rate, the most urgent first. The rate is configured, or is
 * found when receivers see a queue build up or overflow. With neither, nothing waits here.
 */
export class SendQueue {
  readonly #link: Link;
  readonly #clock: Clock;
  readonly #timer: Timer;
  readonly #lossTrials = new LossTrials();
  #configuredKbps = Infinity;
  #foundKbps = Infinity;
  #waiting: Parcel[] = [];
  /** When the link will have carried all that we have given it. */
  #freeAt = 0;
  #bytes = 0;
  #clearReports = 0;
  #samples: { deliveredKbps: number; offeredKbps: number }[] = [];
  #news = { at: -Infinity, queueMs: 0, bytes: 0 };

  /** `linkKbps` is 0 where it is not known. */
  constructor(link: Link, clock: Clock, linkKbps: number) {
    this.#link = link;
    this.#clock = clock;
    this.linkKbps = linkKbps;
    this.#timer = new Timer(clock, () => this.#sendDue());
  }

  set linkKbps(kbps: number) {
    this.#configuredKbps = MEDIA_SHARE * kbps || Infinity;
  }

  get kbps(): number {
    return Math.min(this.#configuredKbps, this.#foundKbps);
  }

  /** All that has left, with IP and UDP headers. */
  get bytes(): number {
    return this.#bytes;
  }

  send(parcel: Parcel): void {
    if (this.kbps === Infinity && this.#waiting.length === 0) return this.#dispatch(parcel);
    const place = 1 + this.#waiting.findLastIndex((other) => rankOf(other) <= rankOf(parcel));
    this.#waiting.splice(place, 0, parcel);
    if (this.#waiting.length > MAX_WAITING) this.#waiting.pop();
    if (!this.#timer.running) this.#sendDue();
  }

  /** How long a packet of this priority would wait. */
  backlogMs(priority: number): number {
    let bytes = 0;
    for (const waiting of this.#waiting) {
      if (waiting.priority <= priority) bytes += bytesOf(waiting.to, waiting.datagram);
    }
    return (8 * bytes) / this.kbps;
  }

  discard(owner: object): void {
    this.#waiting = this.#waiting.filter((waiting) => waiting.owner !== owner);
  }

  /** Takes what receivers see: how long our packets queue on the way, and how much gets through. */
  noteQueue(queueMs: number, deliveredKbps: number | undefined, best?: Delivery): void {
    const now = this.#clock.now();
    const last = this.#news;
    if (now - last.at < NEWS_INTERVAL_MS) return;
    this.#news = { at: now, queueMs, bytes: this.#bytes };
    const isClear = queueMs < QUEUE_MS.clear;
    this.#clearReports = isClear && !best?.loss ? this.#clearReports + 1 : 0;
    if (deliveredKbps !== undefined && Number.isFinite(last.at)) {
      const offeredKbps = (8 * (this.#bytes - last.bytes)) / (now - last.at);
      this.#samples = [...this.#samples.slice(1 - RATE_SAMPLES), { deliveredKbps, offeredKbps }];
    }
    // The best of the last few, since less gets through whenever we had less to send.
    const capacityKbps = Math.max(0, ...this.#samples.map((sample) => sample.deliveredKbps));
    const offeredKbps =
      this.#samples.reduce((sum, sample) => sum + sample.offeredKbps, 0) / this.#samples.length;
    // Twice in a row, since one burst of loss looks like a queue too.
    const lastingMs = Math.min(queueMs, last.queueMs);
    const isQueueing = lastingMs > QUEUE_MS.overload && queueMs > last.queueMs - QUEUE_MS.clear;
    // So does a receiver that is short of CPU, but all that we send still reaches that one.
    const isProven =
      this.#foundKbps < Infinity ||
      capacityKbps < BACK_OFF * offeredKbps ||
      lastingMs > QUEUE_MS.certain;
    if (isQueueing && isProven && capacityKbps > 0) {
      this.#foundKbps = Math.max(MIN_KBPS, Math.min(this.#foundKbps, BACK_OFF * capacityKbps));
      return;
    }
    if (best)
      this.#foundKbps = Math.max(MIN_KBPS, this.#lossTrials.nextLimit(now, best, this.#foundKbps));
    if (isClear && !this.#lossTrials.isTrying) {
      const step = this.#clearReports > PROBE.boldAfter ? PROBE.bold : PROBE.careful;
      this.#foundKbps = this.#foundKbps < MAX_FOUND_KBPS ? this.#foundKbps * step : Infinity;
    }
  }

  close(): void {
    this.#timer.stop();
    this.#waiting = [];
  }

  #dispatch({ to, datagram, priority, onSent }: Parcel): void {
    this.#bytes += bytesOf(to, datagram);
    this.#link.send(to, datagram, priority);
    onSent?.();
  }

  #sendDue(): void {
    const now = this.#clock.now();
    while (this.#waiting.length > 0 && this.#freeAt <= now + BURST_MS) {
      const parcel = this.#waiting.shift()!;
      const { to, datagram } = parcel;
      this.#freeAt = Math.max(now, this.#freeAt) + (8 * bytesOf(to, datagram)) / this.kbps;
      this.#dispatch(parcel);
    }
    if (this.#waiting.length > 0) this.#timer.start(Math.max(1, this.#freeAt - BURST_MS - now));
  }
}
