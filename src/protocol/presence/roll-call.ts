/** When a peer should have been heard again, and so when its silence makes it overdue. */
import type { Body } from '../messages.js';

/** What a peer repeats many times a second: its claim, or its reports on our video. */
export interface Pulse {
  at: number;
  intervalMs: number;
}

export interface Expectation {
  heardAt: number;
  /** Between its announcements. */
  periodMs: number;
  pulses: { claim?: Pulse; report?: Pulse };
}

/** A silent peer is asked for during this long before it counts as overdue. */
const ASKING_MS = { pulsing: 2000, idle: 5000 };
const LEAST_SILENCE_MS = 2000;
const MISSED_PULSES = 2.5;
/** Announcements come up to a fifth late. */
const LATEST_ANNOUNCEMENT = 1.3;

/** Whether a message is a repeated claim, the end of one, or neither. */
export function pulseOf(body: Body): 'claim' | 'end' | undefined {
  switch (body.type) {
    case 'transmitting':
    case 'arbitration-taken':
      return 'claim';
    case 'transmission-request':
      // A waiter that has slowed down is judged as an idle member is.
      if (body.repeatMs) return 'end';
      return body.queued ? 'claim' : undefined;
    case 'transmission-release':
    case 'arbitration-release':
      return 'end';
    default:
      return undefined;
  }
}

/** A pulse counts only if it was still beating when the peer was last heard. */
export function beating(
  { heardAt, pulses }: Expectation,
  kind: 'claim' | 'report',
): Pulse | undefined {
  const pulse = pulses[kind];
  return pulse && heardAt - pulse.at < MISSED_PULSES * pulse.intervalMs ? pulse : undefined;
}

/** When a peer with no pulse has been silent for too long. */
export const missedAt = ({ heardAt, periodMs }: Expectation): number =>
  heardAt + Math.max(LATEST_ANNOUNCEMENT * periodMs, 2 * periodMs - ASKING_MS.idle);

/**
 * How much longer a peer has before it is overdue, once its silence is suspect; until then undefined.
 * In all it gets a few seconds after a pulse, and otherwise two announcements.
 */
export function graceMs(
  peer: Expectation,
  now: number,
  expectsReports: boolean,
): number | undefined {
  const { periodMs, heardAt } = peer;
  const silentMs = now - heardAt;
  if (now > missedAt(peer)) return Math.min(ASKING_MS.idle, periodMs);
  if (silentMs <= LEAST_SILENCE_MS) return undefined;
  const pulse = beating(peer, 'claim') ?? (expectsReports ? beating(peer, 'report') : undefined);
  return pulse && silentMs > MISSED_PULSES * pulse.intervalMs ? ASKING_MS.pulsing : undefined;
}
