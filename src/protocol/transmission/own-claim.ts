import { type Party, type TransmissionRelease, partyOf } from '../messages.js';
import { type Admission, admit, excess, waitersAhead } from './admission.js';
import { type Contender, claimOf, turnAfter, turnAmong } from './order.js';
import type { ControlPort, Outcome, Wish } from './port.js';
import type { Roster } from './roster.js';

/** This peer's one request or transmission in a group: its rank, its messages and its user. */
export class OwnClaim {
  readonly wish: Wish;
  readonly contender: Contender;
  readonly #port: ControlPort;
  readonly #roster: Roster;
  #permitted = false;
  #position = 0;
  #lastSequence: number | undefined;

  constructor(port: ControlPort, roster: Roster, wish: Wish) {
    const { ssrc, firstSequence, urgency, anyway } = wish;
    this.wish = wish;
    this.#port = port;
    this.#roster = roster;
    this.contender = {
      ...partyOf(port.self),
      ssrc,
      firstSequence,
      urgency,
      anyway,
      priority: port.priority,
      tags: port.tags,
      since: port.clock.now(),
      turn: turnAfter(roster.waiters()),
    };
  }

  get permitted(): boolean {
    return this.#permitted;
  }

  /** What we would answer to our own request, going by what we hear. */
  admission(): Admission {
    return admit(this.contender, this.wish.override, {
      limit: this.#port.limit,
      holders: this.#others(this.#roster.holders()),
      waiters: this.#roster.waiters(),
    });
  }

  /** The transmitter that we must give way to, if we are past the limit. */
  displacedBy(): Party | undefined {
    const { losers, lastWinner } = excess(this.#roster.liveTransmitters(), this.#port.limit);
    const lost = losers.some(({ ssrc }) => ssrc === this.wish.ssrc);
    return lost ? partyOf(lastWinner!) : undefined;
  }

  sendRequest({
    queued = false,
    targetSsrc,
  }: { queued?: boolean; targetSsrc?: number } = {}): void {
    const { override, queue } = this.wish;
    const claim = this.#claimAmong(this.#roster.waiters());
    this.#port.send({ type: 'transmission-request', claim, override, queue, queued, targetSsrc });
  }

  sendTaken(): void {
    const tentative = !this.#permitted;
    const claim = this.#claimAmong(tentative ? this.#roster.waiters() : this.#roster.holders());
    this.#port.send({ type: 'arbitration-taken', claim, tentative, ackRequired: false });
  }

  sendTransmitting(): void {
    this.#port.send({ type: 'transmitting', claim: this.#claimAmong(this.#roster.holders()) });
  }

  release(): TransmissionRelease {
    return { type: 'transmission-release', ssrc: this.wish.ssrc, lastSequence: this.#lastSequence };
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
    if (position !== this.#position) this.wish.onQueued(position);
    this.#position = position;
  }

  /** Seniority counts from here. */
  begin(by: Party): void {
    this.#permitted = true;
    this.contender.since = this.#port.clock.now();
    this.contender.turn = turnAfter(this.#others(this.#roster.holders()));
    this.wish.onGranted(by);
  }

  end(outcome: Outcome): void {
    this.#lastSequence = this.wish.onEnd(outcome);
  }

  #others(contenders: Contender[]): Contender[] {
    return contenders.filter(({ ssrc }) => ssrc !== this.wish.ssrc);
  }

  #claimAmong(rivals: Contender[]): ReturnType<typeof claimOf> {
    this.contender.turn = turnAmong(this.contender, this.#others(rivals));
    return claimOf(this.contender, this.#port.clock.now());
  }
}
