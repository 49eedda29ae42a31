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

/** The time over which a crowd spreads its answers. */
export function spreadAmong(peers: number): number {
  return Math.min(800, 50 + peers * SPREAD_MS_PER_PEER);
}
