import { type Contender, bestFirst, outranks } from './order.js';
import type { ControlPort } from './port.js';

export type Admission =
  { verdict: 'room' } | { verdict: 'full' } | { verdict: 'pre-empt'; victim: Contender };

export interface Occupancy {
  limit: number;
  /** Those who have permission, best first. */
  holders: Contender[];
  /** Those who queue for it or are about to take it. */
  waiters: Contender[];
}

/** An emergency pre-empts with no further right; any other request must ask to override. */
export function mayPreempt(requester: Contender, override: boolean, holder: Contender): boolean {
  return (override || requester.urgency === 'emergency') && outranks(requester, holder);
}

/** A request as it counts at the limit: with any priority that was lent to it, and perhaps as an override. */
export function atLimit<Request extends Pick<Contender, 'priority' | 'urgency'>>(
  port: Pick<ControlPort, 'lentPriority' | 'preempts'>,
  user: string,
  claim: Request,
  override: boolean,
): { claim: Request; override: boolean } {
  const lent = port.lentPriority(user);
  if (lent === undefined) return { claim, override: override || port.preempts(claim.urgency) };
  return { claim: { ...claim, priority: Math.max(claim.priority, lent) }, override: true };
}

export function waitersAhead(requester: Contender, waiters: Contender[]): number {
  return waiters.filter((other) => other.ssrc !== requester.ssrc && bestFirst(other, requester) < 0)
    .length;
}

/** The same decision serves an arbitrator and a peer that arbitrates for itself. */
export function admit(requester: Contender, override: boolean, occupancy: Occupancy): Admission {
  const { limit, holders, waiters } = occupancy;
  if (holders.length + waitersAhead(requester, waiters) < limit) return { verdict: 'room' };
  // Stopping a transmission that was sent anyway frees no slot while the others fill the limit.
  const regular = holders.filter(({ anyway }) => !anyway);
  const victim = (regular.length >= limit ? regular : holders).at(-1);
  return victim && mayPreempt(requester, override, victim)
    ? { verdict: 'pre-empt', victim }
    : { verdict: 'full' };
}

/** Who must stop when more transmit than the limit allows, and for whom. Takes them best first. */
export function excess(
  transmitters: Contender[],
  limit: number,
): { losers: Contender[]; lastWinner: Contender | undefined } {
  const regular = transmitters.filter(({ anyway }) => !anyway);
  return { losers: regular.slice(limit), lastWinner: regular[limit - 1] };
}
