/** How presence traffic is thinned out as a crowd grows. */

const PERIOD_MS_PER_PEER = 150;
const SPREAD_MS_PER_PEER = 8;

/** As in RTCP, a crowd shares a fixed rate: past some size each peer speaks less often. */
export function periodAmong(peers: number, configuredMs: number): number {
  return Math.max(configuredMs, peers * PERIOD_MS_PER_PEER);
}

/** What was said outlives three repeats that are lost. */
export function validityOf(periodMs: number): number {
  return Math.ceil(4 * periodMs);
}

export function periodOf(validMs: number): number {
  return validMs / 4;
}

/** The time over which a crowd spreads its answers. */
export function spreadAmong(peers: number): number {
  return Math.min(800, 50 + peers * SPREAD_MS_PER_PEER);
}

/**
 * Every peer answers a newcomer, and every peer hears each answer, so a team that switches on one by
 * one would cost the cube of its size. A few answers in a row are prompt; later ones wait their turn.
 */
export class Allowance {
  readonly #inARow: number;
  /** When all that was spent will have been earned again. */
  #fullAt = -Infinity;

  constructor(inARow: number) {
    this.#inARow = inARow;
  }

  /** Spends one answer, of which one is earned every `gapMs`, and says how long it has to wait. */
  spend(now: number, gapMs: number): number {
    this.#fullAt = Math.max(this.#fullAt, now) + gapMs;
    return Math.max(0, this.#fullAt - this.#inARow * gapMs - now);
  }
}
