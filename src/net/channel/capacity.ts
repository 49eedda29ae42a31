import type { Finding } from '../../protocol/messages.js';

/**
 * The share of a finding that is used, by the time spent probing. It starts low, so that the queue
 * out there drains, is slow around what was found, and past the last point doubles.
 */
const PROBE = [
  { atMs: 0, share: 0.6 },
  { atMs: 1500, share: 0.6 },
  { atMs: 2000, share: 0.8 },
  { atMs: 2700, share: 0.92 },
  { atMs: 3300, share: 1 },
  { atMs: 4500, share: 1.15 },
  { atMs: 5600, share: 1.35 },
];
const DOUBLING_MS = 600;
/** Where probing starts if there is little to drain. */
const USUAL_START_MS = 2000;
export const USUAL_SHARE = 0.8;
const DRAINED_FROM_USUAL_START_MS = 100;
const AT_FOUND_MS = 3300;
const PAST_FOUND_MS = 4500;
/** A queue this short is none. Until one is shorter than `DRAINING_MS`, the rate stays low. */
export const CLEAR_MS = 25;
export const DRAINING_MS = 150;
/** Probing risks a queue, so past what was found it hurries only for the most urgent streams. */
const PACE = { top: 1, lower: 0.3, none: 0.06, wary: 0.15 };
/** Beside an urgent stream the rate grows so slowly that a queue is seen before it overflows. */
const CAREFUL = { fromMs: 2700, perSecond: 0.02 };
const MIN_KBPS = 64;
const MAX_KBPS = 100_000;

function shareAt(probedMs: number): number {
  const place = PROBE.findLastIndex(({ atMs }) => atMs <= probedMs);
  const [from, to] = [PROBE[place]!, PROBE[place + 1]];
  const sinceMs = probedMs - from.atMs;
  if (!to) return from.share * 2 ** (sinceMs / DOUBLING_MS);
  return from.share + ((to.share - from.share) * sinceMs) / (to.atMs - from.atMs);
}

/** What all streams together may send now. Infinity once probing has met no limit. */
export function capacityOf(finding: Finding | undefined): number {
  const kbps = finding ? Math.max(MIN_KBPS, finding.kbps) * shareAt(finding.probedMs) : Infinity;
  return kbps > MAX_KBPS ? Infinity : kbps;
}

/** How fast probing goes on, by which streams are short of room. */
export function paceOf(
  { probedMs }: Finding,
  short: 'top' | 'lower' | 'none',
  queueMs: number,
  isCareful: boolean,
): number {
  if (probedMs < USUAL_START_MS) return 1;
  if (queueMs > DRAINING_MS) return PACE.wary;
  if (isCareful && short !== 'top' && probedMs >= CAREFUL.fromMs) {
    const gainPerMs = shareAt(probedMs + 1) / shareAt(probedMs) - 1;
    return short === 'none' || queueMs > CLEAR_MS ? 0 : CAREFUL.perSecond / 1000 / gainPerMs;
  }
  if (probedMs < AT_FOUND_MS) return 1;
  const pace = PACE[short === 'none' && probedMs < PAST_FOUND_MS ? 'lower' : short];
  return queueMs > CLEAR_MS ? Math.min(PACE.wary, pace) : pace;
}

/** The finding that follows `last`. The longer the queue that has to drain, the lower it starts. */
export function findingAfter(last: Finding | undefined, kbps: number, queueMs = 0): Finding {
  const excessMs = Math.max(0, queueMs - DRAINED_FROM_USUAL_START_MS);
  return {
    number: ((last?.number ?? 0) + 1) >>> 0,
    kbps: Math.round(Math.min(kbps, 2 * MAX_KBPS)),
    probedMs: Math.max(0, USUAL_START_MS - 2.5 * excessMs),
  };
}

/** Of two that were made at once, the lower holds. */
export function replaces(heard: Finding, known: Finding | undefined): boolean {
  if (!known) return true;
  return heard.number === known.number ? heard.kbps < known.kbps : heard.number > known.number;
}
