import {
  REVOKE_CAUSES,
  type RevokeCause,
  type TransmissionRelease,
  type Transmitting,
} from '../messages.js';
import { type Party, partyOf } from '../parties.js';
import { type Admission, admit, atLimit, excess, waitersAhead } from './admission.js';
import { type Contender, claimOf, turnAfter, turnAmong } from './order.js';
import type { Basis, Claimant, ControlPort, Outcome } from './port.js';
import { QueuePace } from './queue-pace.js';
import type { Roster } from './roster.js';

/** This peer's one request or transmission in a group: its rank, its messages and its user. */
export class OwnClaim {
  readonly claimant: Claimant;
  readonly contender: Contender;
  readonly pace: QueuePace;
  readonly #port: ControlPort;
  readonly #roster: Roster;
  #permitted = false;
  #position = 0;
  #revoked: RevokeCause | undefined;
  #lastSequence: number | undefined;

  constructor(port: ControlPort, roster: Roster, claimant: Claimant) {
    const { ssrc, firstSequence, anyway, audio } = claimant;
    this.claimant = claimant;
    this.#port = port;
    this.#roster = roster;
    this.contender = {
      ...partyOf(port.self),
      ssrc,
      firstSequence,
      get urgency() {
        return claimant.urgency();
      },
      get stalled() {
        return claimant.isStalled() || undefined;
      },
      get codec() {
        return claimant.codec?.();
      },
      anyway,
      audio,
      priority: port.priority,
      tags: port.tags,
      since: port.clock.now(),
      turn: turnAfter(roster.waiters()),
    };
    this.pace = new QueuePace(port, roster, this.contender);
  }

  /** What we would answer to our own request, going by what we hear. */
  admission(): Admission {
    const { contender, claimant } = this;
    const { claim, override } = atLimit(this.#port, contender.user, contender, claimant.override);
    return admit(claim, override, {
      limit: this.#port.limit,
      holders: this.#others(this.#roster.holders()),
      waiters: this.#roster.awaited(),
    });
  }

  /** The transmitter that we must give way to, if we are past the limit. */
  displacedBy(): Party | undefined {
    const { losers, lastWinner } = excess(this.#roster.liveTransmitters(), this.#port.limit);
    const lost = losers.some(({ ssrc }) => ssrc === this.claimant.ssrc);
    return lost ? partyOf(lastWinner!) : undefined;
  }

  sendRequest({
    queued = false,
    targetSsrc,
  }: { queued?: boolean; targetSsrc?: number } = {}): void {
    const { override, queue } = this.claimant;
    const claim = this.#claimAmong(this.#roster.waiters());
    const waiting = { queue, queued, repeatMs: queue ? this.pace.noteRequest() : undefined };
    this.#port.send({ type: 'transmission-request', claim, override, ...waiting, targetSsrc });
  }

  sendTaken(): void {
    const tentative = !this.#permitted;
    const claim = this.#claimAmong(tentative ? this.#roster.waiters() : this.#roster.holders());
    const news = { claim, ...this.#streamNews() };
    this.#port.send({ type: 'arbitration-taken', ...news, tentative, ackRequired: false });
  }

  sendTransmitting(): void {
    const claim = this.#claimAmong(this.#roster.holders());
    this.#port.send({ type: 'transmitting', claim, ...this.#streamNews() });
  }

  release(): TransmissionRelease {
    return {
      type: 'transmission-release',
      ssrc: this.claimant.ssrc,
      lastSequence: this.#lastSequence,
      revoked: this.#revoked,
    };
  }

  sendHandover({ user, ssrc }: Contender): void {
    this.#port.send({
      ...this.release(),
      type: 'arbitration-release',
      successor: user,
      successorSsrc: ssrc,
    });
  }

  reportPosition(): void {
    const position = 1 + waitersAhead(this.contender, this.#roster.waiters());
    if (position !== this.#position) this.claimant.onQueued(position);
    this.#position = position;
  }

  /** Seniority counts from here. */
  begin(by: Party, basis: Basis): void {
    this.#permitted = true;
    this.contender.since = this.#port.clock.now();
    this.contender.turn = turnAfter(this.#others(this.#roster.holders()));
    this.claimant.onGranted(by, basis);
  }

  end(outcome: Outcome): void {
    this.#revoked = REVOKE_CAUSES.find((cause) => 'cause' in outcome && outcome.cause === cause);
    this.#lastSequence = this.claimant.onEnd(outcome);
  }

  #streamNews(): Pick<Transmitting, 'streamKey' | 'use'> {
    return { streamKey: this.claimant.streamKey(), use: this.claimant.channelUse() };
  }

  #others(contenders: Contender[]): Contender[] {
    return contenders.filter(({ ssrc }) => ssrc !== this.claimant.ssrc);
  }

  #claimAmong(rivals: Contender[]): ReturnType<typeof claimOf> {
    this.contender.turn = turnAmong(this.contender, this.#others(rivals));
    return claimOf(this.contender, this.#port.clock.now());
  }
}
