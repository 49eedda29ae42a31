/** How often receivers may speak, so that all of them together stay under a tenth of the video. */
import type { Advice } from '../../wire/rtcp.js';

/** Protected, with IP and UDP headers. */
const BYTES = { report: 185, request: 80 };
const SHARE = { reports: 0.035, requests: 0.028 };
/** A slower stream is given the feedback of this one, or a lost receiver would go unnoticed. */
const LEAST_KBPS = 250;
/** A sender learns nothing from hearing some receiver more often than this. */
const ANY_REPORT_MS = 110;
const MAX_GAP_MS = { report: 4000, request: 10_000 };
/** With a few in hand and two reports, this keeps a receiver under 40 packets in any second. */
const OWN = { gapMs: 44, first: 10, most: 10 };
/** Advice is about the long run, so what a receiver has not used is there for a bad moment. */
const ADVISED = { gapMs: 0, first: 4, most: 40 };
/**
 * A burst of loss can take dozens of requests in a row. A large gap that is mended at once shows a
 * link with bursts and no queue, and earns copies for that. The first large gap is taken on trust.
 */
const RESERVE = { earned: 32, most: 64, belowLoss: 0.25, leastPackets: 5, mostTries: 2 };
/** Asking that brings nothing is slowed by this much each time, down to a few a second. */
const BACK_OFF = { times: 1.5, mostGapMs: 400 };

/** `askers` are those of the receivers that lose packets. */
export function adviceFor(videoKbps: number, receivers: number, askers: number): Advice {
  const gapMs = (count: number, bytes: number, share: number): number =>
    Math.round((8 * count * bytes) / (share * Math.max(LEAST_KBPS, videoKbps)));
  const reportGapMs = Math.max(
    receivers * ANY_REPORT_MS,
    gapMs(receivers, BYTES.report, SHARE.reports),
  );
  return {
    reportGapMs: Math.min(MAX_GAP_MS.report, reportGapMs),
    requestGapMs: Math.min(MAX_GAP_MS.request, gapMs(askers, BYTES.request, SHARE.requests)),
  };
}

/** A token bucket. */
class Allowance {
  gapMs: number;
  inHand: number;
  readonly #most: number;
  #countedAt: number | undefined;

  constructor({ gapMs, first, most }: typeof OWN) {
    this.gapMs = gapMs;
    this.inHand = first;
    this.#most = most;
  }

  count(now: number): number {
    const gained = (now - (this.#countedAt ?? now)) / Math.max(OWN.gapMs, this.gapMs);
    this.#countedAt = now;
    return (this.inHand = Math.min(this.#most, this.inHand + gained));
  }

  waitMs(now: number): number {
    return Math.max(0, 1 - this.count(now)) * Math.max(OWN.gapMs, this.gapMs);
  }
}

/** One receiver's allowance of requests for one stream. */
export class RequestPace {
  readonly #own = new Allowance(OWN);
  readonly #advised = new Allowance(ADVISED);
  #reserve = 0;
  #isUntried = true;

  advise(gapMs: number, now: number): void {
    this.#advised.count(now);
    this.#advised.gapMs = gapMs;
  }

  /** How long until the next may be sent. */
  waitMs(now: number): number {
    return Math.max(this.#own.waitMs(now), this.#advised.waitMs(now));
  }

  /** Returns how many copies of a request may go now. More than one go only out of plenty. */
  take(copies: number, now: number, loss = 1): number {
    const inHand = Math.min(this.#own.count(now), this.#advised.count(now));
    const taken = Math.min(copies, Math.max(1, Math.floor(inHand / 2)));
    this.#own.inHand -= taken;
    this.#advised.inHand -= taken;
    const more = loss < RESERVE.belowLoss ? Math.min(copies - taken, this.#reserve) : 0;
    this.#reserve -= more;
    return taken + more;
  }

  /** We are about to ask for a block that lacks this many packets in a row. */
  noteGap(packets: number): void {
    if (!this.#isUntried || packets < RESERVE.leastPackets) return;
    this.#isUntried = false;
    this.#reserve += RESERVE.earned;
  }

  /** A block with a gap of `packets` was repaired or was given up, after `tries` requests. */
  noteOutcome(isRepaired: boolean, packets = 0, tries = 0): void {
    const { gapMs } = this.#own;
    if (!isRepaired) this.#reserve = 0;
    else if (packets >= RESERVE.leastPackets && tries <= RESERVE.mostTries)
      this.#reserve = Math.min(RESERVE.most, this.#reserve + RESERVE.earned);
    this.#own.gapMs = isRepaired
      ? Math.max(OWN.gapMs, gapMs / 2)
      : Math.min(BACK_OFF.mostGapMs, BACK_OFF.times * gapMs);
  }
}
