import type {
  Message,
  RevokeCause,
  TransmissionRequest,
  TransmissionRevoked,
} from '../messages.js';
import { partyOf } from '../parties.js';
import { Repeater } from '../repeater.js';
import { admit, excess } from './admission.js';
import { type Contender, claimOf, contenderOf } from './order.js';
import { type ControlPort, grantRepeatMs } from './port.js';
import type { KnownClaim, Roster } from './roster.js';

export type Revocation = Pick<TransmissionRevoked, 'cause' | 'inFavourOf' | 'forEmergency'>;

export interface SelfRevoke extends Revocation {
  /** The requester that gets both our slot and the arbitration (7.7.2.8). */
  successor?: Contender;
}

/** A transmitter ends its own time; the arbitrator steps in only for one that does not. */
const OVERTIME_GRACE_MS = 1000;

/** The arbitrator's duties: it answers requests and holds the group to its limit. */
export class Arbiter {
  readonly #port: ControlPort;
  readonly #roster: Roster;
  readonly #revokeSelf: (revoke: SelfRevoke) => void;
  readonly #answers: Repeater;
  readonly #revokes: Repeater;
  /** By victim: the requester whose grant waits until that victim has stopped. */
  readonly #heirs = new Map<number, Contender>();

  constructor(port: ControlPort, roster: Roster, revokeSelf: (revoke: SelfRevoke) => void) {
    this.#port = port;
    this.#roster = roster;
    this.#revokeSelf = revokeSelf;
    this.#answers = new Repeater(port.clock, port.timers);
    this.#revokes = new Repeater(port.clock, port.timers);
  }

  /** 7.7.2.4, 7.7.2.5, 7.7.2.7 and 7.7.2.8. */
  answer({ sender, body, bare }: Message<TransmissionRequest>): void {
    const { clock, limit } = this.#port;
    const requester = contenderOf(sender, body.claim, clock.now());
    const { ssrc } = requester;
    const standing = this.#roster.get(ssrc)?.standing;
    if (this.#roster.hasEnded(ssrc) || this.#isBusyWith(ssrc)) return;
    // A bare peer may keep its SSRC, and we missed its release. Unanswered, it would take arbitration.
    if (standing === 'granted' || (standing === 'transmitting' && bare))
      return this.grant(requester);
    if (standing === 'transmitting') return;

    const admission = admit(requester, body.override, {
      limit,
      holders: this.#roster.holders().filter((holder) => !this.#revokes.has(holder.ssrc)),
      waiters: this.#roster.awaited(),
    });
    if (admission.verdict === 'room') return this.grant(requester);
    if (admission.verdict === 'pre-empt') {
      this.#roster.reserve(sender, body.claim);
      return this.#revoke(admission.victim, 'pre-empted', requester, requester);
    }
    if (!body.queued) this.#reject(requester);
  }

  grant(grantee: Contender, arbitrateNext = false): void {
    const { clock, maxTransmitMs, acknowledge } = this.#port;
    this.#answers.start(grantee.ssrc, {
      everyMs: grantRepeatMs(this.#port),
      send: () =>
        this.#port.send({
          type: 'transmission-granted',
          grantee: partyOf(grantee),
          claim: claimOf(grantee, clock.now()),
          durationMs: Number.isFinite(maxTransmitMs) ? maxTransmitMs : 0,
          arbitrateNext,
          ackRequired: acknowledge,
        }),
    });
  }

  /** Revokes what exceeds the limit, as after two partitions meet, or its time. */
  review(): void {
    const { clock, limit, maxTransmitMs } = this.#port;
    const live = this.#roster.liveTransmitters().filter(({ ssrc }) => !this.#revokes.has(ssrc));
    const { losers, lastWinner } = excess(live, limit);
    const overtime = live.filter(
      ({ since }) => clock.now() - since > maxTransmitMs + OVERTIME_GRACE_MS,
    );
    for (const victim of overtime) this.#revoke(victim, 'time-limit');
    if (overtime.length > 0) return;
    for (const victim of losers) this.#revoke(victim, 'over-limit', lastWinner);
  }

  /** The addressee acknowledged our answer, or acted on it. */
  answered(ssrc: number): void {
    this.#answers.cancel(ssrc);
  }

  departed({ ssrc }: KnownClaim): void {
    this.#answers.cancel(ssrc);
    this.#revokes.cancel(ssrc);
    this.#grantHeirOf(ssrc);
  }

  resign(): void {
    this.#answers.cancelAll();
    this.#revokes.cancelAll();
    this.#heirs.clear();
  }

  #isBusyWith(ssrc: number): boolean {
    const granting = this.#answers.has(ssrc) && this.#roster.get(ssrc)?.standing === 'granted';
    const inheriting = [...this.#heirs.values()].some((heir) => heir.ssrc === ssrc);
    return granting || inheriting || this.#revokes.has(ssrc);
  }

  #reject({ user, ssrc }: Contender): void {
    const ackRequired = this.#port.acknowledge;
    const send = (): void =>
      this.#port.send({
        type: 'transmission-rejected',
        user,
        ssrc,
        cause: 'limit-reached',
        ackRequired,
      });
    // Without acknowledgements, a requester that missed the rejection asks again.
    if (ackRequired) this.#answers.start(ssrc, { send });
    else send();
  }

  #revoke(victim: Contender, cause: RevokeCause, winner?: Contender, heir?: Contender): void {
    const { user, ssrc } = victim;
    const why = {
      cause,
      inFavourOf: winner && partyOf(winner),
      forEmergency: winner?.urgency === 'emergency',
    };
    const revoked = { type: 'transmission-revoked', user, ssrc, ...why } as const;
    if (this.#roster.get(ssrc)?.owner?.instance === this.#port.self.instance) {
      // A successor knows only of the grants that it has heard.
      for (const waitedOn of this.#heirs.keys()) this.#grantHeirOf(waitedOn);
      this.#port.send({ ...revoked, ackRequired: false });
      return this.#revokeSelf({ ...why, successor: heir });
    }
    if (heir) this.#heirs.set(ssrc, heir);
    this.#answers.cancel(ssrc);
    this.#revokes.start(ssrc, {
      persistent: true,
      send: () => this.#port.send({ ...revoked, ackRequired: this.#port.acknowledge }),
      // A victim that is dead or deaf must not hold up the one who overrides it.
      onUnanswered: () => this.#grantHeirOf(ssrc),
    });
    // TS 24.581 7.2.3.5.8 does not wait for it at all.
    if (this.#port.isStandard()) this.#grantHeirOf(ssrc);
  }

  #grantHeirOf(victimSsrc: number): void {
    const heir = this.#heirs.get(victimSsrc);
    this.#heirs.delete(victimSsrc);
    if (heir && this.#roster.get(heir.ssrc) && !this.#revokes.has(heir.ssrc)) this.grant(heir);
  }
}
