import { type Claim, URGENCIES } from '../messages.js';
import type { Party } from '../parties.js';

/** A claim as one peer knows it: `since` is on that peer's monotonic clock. */
export interface Contender extends Party, Omit<Claim, 'ageMs'> {
  since: number;
}

/** Ages further apart than any link's delay decide by themselves; closer ones go by turn. */
const CLEARLY_OLDER_MS = 1000;
/** Delay only ever makes another's claim look younger, so this covers rounding alone. */
const SURELY_OLDER_MS = 20;
const MAX_TURN = 2 ** 32 - 1;

export function contenderOf({ user, name }: Party, claim: Claim, now: number): Contender {
  // Field by field, since this runs for every heartbeat and a spread is many times slower.
  const { ssrc, priority, urgency, turn, anyway, firstSequence, audio, tags, ageMs } = claim;
  const { stalled, codec } = claim;
  const since = now - ageMs;
  return {
    ssrc,
    priority,
    urgency,
    turn,
    anyway,
    firstSequence,
    audio,
    tags,
    stalled,
    codec,
    user,
    name,
    since,
  };
}

export function claimOf(contender: Contender, now: number): Claim {
  const { ssrc, priority, urgency, turn, anyway, firstSequence, audio, tags, since } = contender;
  return {
    ssrc,
    priority,
    urgency,
    turn,
    anyway,
    firstSequence,
    audio,
    tags,
    stalled: contender.stalled,
    codec: contender.codec,
    ageMs: Math.round(now - since),
  };
}

function byRank(a: Contender, b: Contender): number {
  return URGENCIES.indexOf(b.urgency) - URGENCIES.indexOf(a.urgency) || b.priority - a.priority;
}

function bySeniority(a: Contender, b: Contender): number {
  return Math.abs(a.since - b.since) > CLEARLY_OLDER_MS ? a.since - b.since : a.turn - b.turn;
}

/** The one order for every conflict, best first: urgency, priority, seniority, larger SSRC. */
export function bestFirst(a: Contender, b: Contender): number {
  return byRank(a, b) || bySeniority(a, b) || b.ssrc - a.ssrc;
}

/** Pre-emption takes a strictly higher urgency or priority: on a tie the holder stays. */
export function outranks(a: Contender, b: Contender): boolean {
  return byRank(a, b) < 0;
}

/** The turn that comes after all of these. */
export function turnAfter(others: Contender[]): number {
  return Math.min(MAX_TURN, Math.max(0, ...others.map(({ turn }) => turn + 1)));
}

/**
 * Our turn, moved behind every claim that is older. Turns drawn in two partitions mean nothing to
 * each other; this makes them agree with ages, so that all peers come to the same order.
 */
export function turnAmong(own: Contender, others: Contender[]): number {
  const older = others.filter(({ since }) => since < own.since - SURELY_OLDER_MS);
  return Math.max(own.turn, turnAfter(older));
}
