import { type Delivery, LossTrials } from './loss-trials.js';

/** What the receivers of our video see of the link. */
export interface LinkNews {
  /** How long our packets queue on the way. */
  queueMs: number;
  deliveredKbps: number | undefined;
  best: Delivery | undefined;
}

const MIN_KBPS = 64;

/** A queue this long on the way, and not shrinking, is overload; one this short is none. */
const QUEUE_MS = { overload: 120, certain: 800, clear: 50 };
const NEWS_INTERVAL_MS = 400;
/** Below what was seen to get through, so that the queue out there drains. */
const BACK_OFF = 0.8;
const RATE_SAMPLES = 6;
/** After `boldAfter` reports of no queue and no loss, the rate that was found was wrong or is over. */
const PROBE = { careful: 1.04, bold: 1.3, boldAfter: 14 };
const MAX_FOUND_KBPS = 50_000;

/** Finds the rate of a link that is too slow, from a queue that builds up or overflows on the way. */
export class RateFinder {
  readonly #lossTrials = new LossTrials();
  #kbps = Infinity;
  #clearReports = 0;
  #samples: { deliveredKbps: number; offeredKbps: number }[] = [];
  #news = { at: -Infinity, queueMs: 0, sentBytes: 0 };

  /** Infinity while the link has room. */
  get kbps(): number {
    return this.#kbps;
  }

  /** `sentBytes` is all that has left so far. */
  note({ queueMs, deliveredKbps, best }: LinkNews, sentBytes: number, now: number): void {
    const last = this.#news;
    if (now - last.at < NEWS_INTERVAL_MS) return;
    this.#news = { at: now, queueMs, sentBytes };
    const isClear = queueMs < QUEUE_MS.clear;
    this.#clearReports = isClear && !best?.loss ? this.#clearReports + 1 : 0;
    if (deliveredKbps !== undefined && Number.isFinite(last.at)) {
      const offeredKbps = (8 * (sentBytes - last.sentBytes)) / (now - last.at);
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
      this.#kbps < Infinity ||
      capacityKbps < BACK_OFF * offeredKbps ||
      lastingMs > QUEUE_MS.certain;
    if (isQueueing && isProven && capacityKbps > 0) {
      this.#kbps = Math.max(MIN_KBPS, Math.min(this.#kbps, BACK_OFF * capacityKbps));
      return;
    }
    if (best) this.#kbps = Math.max(MIN_KBPS, this.#lossTrials.nextLimit(now, best, this.#kbps));
    if (isClear && !this.#lossTrials.isTrying) {
      const step = this.#clearReports > PROBE.boldAfter ? PROBE.bold : PROBE.careful;
      this.#kbps = this.#kbps < MAX_FOUND_KBPS ? this.#kbps * step : Infinity;
    }
  }
}
