import { Timer } from '../../runtime/clock.js';
import type { ControlPort } from './port.js';
import type { KnownClaim, Roster } from './roster.js';

/**
 * Tells the owner of a claim to give it up: TS 23.281 7.7.1.3.5 and 7.7.1.3.6.3, with no server
 * between. Resolves with whether it has. The SSRC ties the order to this one transmission.
 */
export function stopClaim(port: ControlPort, roster: Roster, claim: KnownClaim): Promise<boolean> {
  const { clock, timers } = port;
  const { user, ssrc, bare } = claim;
  const deadline = clock.now() + timers.reachMs;
  let sent = 0;
  return new Promise((resolve) => {
    const step = (): void => {
      const isOver = roster.hasEnded(ssrc);
      // A bare owner confirms nothing, so we wait to see whether its video goes on.
      if ((isOver && !bare) || clock.now() >= deadline) return resolve(isOver);
      const isQuick = sent++ < timers.controlTries;
      timer.start(isQuick ? timers.controlRepeatMs : timers.heartbeatMs);
      const terms = { cause: 'stopped', forEmergency: false, ackRequired: false } as const;
      if (isQuick || !bare) port.send({ type: 'transmission-revoked', user, ssrc, ...terms });
    };
    const timer = new Timer(clock, step);
    step();
  });
}
