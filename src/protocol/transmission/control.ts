import type { Actor } from 'xstate';
import { startActor } from '../actor.js';
import type { Message, TransmissionAck, TransmissionBody } from '../messages.js';
import { type Party, partyOf } from '../parties.js';
import { Repeater } from '../repeater.js';
import { atLimit } from './admission.js';
import { Arbiter } from './arbiter.js';
import type { ParticipantEvent } from './participant-setup.js';
import type { Claimant, ControlPort, Outcome } from './port.js';
import { type KnownClaim, Roster, type RosterListener } from './roster.js';
import { selfArbitrationMachine } from './self-arbitration-machine.js';
import { singleArbitratorMachine } from './single-arbitrator-machine.js';
import { stopClaim } from './stopper.js';

type ParticipantMachine = typeof singleArbitratorMachine | typeof selfArbitrationMachine;

/** Transmission control for one group: turns messages into events for the group's machine. */
export class TransmissionControl {
  readonly roster: Roster;
  readonly #port: ControlPort;
  readonly #arbiter: Arbiter;
  readonly #releases: Repeater;
  readonly #actor: Actor<ParticipantMachine>;
  /** Our latest claim. It outlives its end, so that we can answer for it. */
  #ssrc: number | undefined;

  constructor(port: ControlPort, listener: RosterListener) {
    const { clock, timers } = port;
    this.#port = port;
    this.roster = new Roster(clock, timers, {
      ...listener,
      onTransmitting: (entry) => {
        this.#arbiter.answered(entry.ssrc);
        listener.onTransmitting(entry);
      },
      onDeparture: (entry, departure) => {
        this.#arbiter.departed(entry);
        listener.onDeparture(entry, departure);
        this.#tell({ type: 'departure' });
      },
    });
    this.#arbiter = new Arbiter(port, this.roster, (revoke) =>
      this.#actor.send({ type: 'revokedSelf', ...revoke }),
    );
    this.#releases = new Repeater(clock, timers);
    this.#actor = startActor<ParticipantMachine>(
      port.approach === 'single' ? singleArbitratorMachine : selfArbitrationMachine,
      {
        port,
        roster: this.roster,
        arbiter: this.#arbiter,
        release: (body) => this.#releases.start(body.ssrc, { send: () => port.send(body) }),
      },
      clock,
    );
  }

  get arbitrator(): KnownClaim | undefined {
    return this.#port.approach === 'single' ? this.roster.arbitrator() : undefined;
  }

  transmit(claimant: Claimant): void {
    this.#ssrc = claimant.ssrc;
    this.#actor.send({ type: 'user.transmit', claimant });
  }

  /** Our claim's rank has changed. On the air, its next repeat says so. */
  noteRank(): void {
    this.#tell({ type: 'reranked' });
  }

  stop(outcome: Outcome): void {
    this.#actor.send({ type: 'user.stop', outcome });
  }

  /** Resolves with whether its owner has given it up. */
  stopOther(claim: KnownClaim): Promise<boolean> {
    return stopClaim(this.#port, this.roster, claim);
  }

  /** Takes a message from another peer. */
  receive(message: Message<TransmissionBody>): void {
    const { body, sender } = message;
    this.roster.note(message);
    switch (body.type) {
      case 'transmission-request': {
        const counted = atLimit(this.#port, sender.user, body.claim, body.override);
        const request = { ...message, body: { ...body, ...counted } };
        // TS 24.581 7.2.3.3.5: a bare peer asks even where no one arbitrates, as in a private call.
        if (message.bare && this.#port.grantsEveryone) return this.#arbiter.answer(request);
        return this.#tell({ type: 'request', message: request });
      }
      case 'arbitration-taken':
        if (body.ackRequired) this.#acknowledge(body.claim.ssrc, body.type);
        return this.#tell({ type: body.tentative ? 'tentative' : 'heartbeat' });
      case 'transmitting':
        return this.#tell({ type: 'heartbeat' });
      case 'arbitration-release':
        return this.#tell({ type: 'handover', toUs: body.successorSsrc === this.#ssrc });
      case 'transmission-ack':
        return this.#arbiter.answered(body.ssrc);
      case 'transmission-release':
        return;
    }
    const ssrc = body.type === 'transmission-granted' ? body.claim.ssrc : body.ssrc;
    if (ssrc !== this.#ssrc) return;
    if (body.ackRequired) this.#acknowledge(ssrc, body.type);
    if (this.#isIdle() && body.type !== 'transmission-rejected') return this.#releaseAgain(ssrc);
    const by = partyOf(sender);
    if (body.type === 'transmission-granted') {
      const { durationMs, arbitrateNext } = body;
      this.#tell({ type: 'granted', by, durationMs, arbitrateNext });
    } else if (body.type === 'transmission-rejected') {
      this.#tell({ type: 'rejected', by, cause: body.cause });
    } else if (body.cause === 'stopped') {
      this.#obeyStop(by);
    } else {
      const { cause, inFavourOf, forEmergency } = body;
      this.#tell({ type: 'revoked', by, cause, inFavourOf, forEmergency });
    }
  }

  close(): void {
    this.#actor.stop();
    this.#arbiter.resign();
    this.#releases.cancelAll();
    this.roster.close();
  }

  /** It holds in every state, the arbitrator's too, but never against an emergency. */
  #obeyStop(by: Party): void {
    if (this.#actor.getSnapshot().context.own!.contender.urgency === 'emergency') return;
    const result =
      this.roster.get(this.#ssrc!)?.standing === 'transmitting' ? 'revoked' : 'refused';
    this.stop({ result, cause: 'stopped', by });
  }

  #isIdle(): boolean {
    return this.#actor.getSnapshot().value === 'idle';
  }

  /** Most peers only listen. Sparing their machine each heartbeat keeps large groups cheap. */
  #tell(event: ParticipantEvent): void {
    if (!this.#isIdle()) this.#actor.send(event);
  }

  /** The arbitrator still counts a claim that we gave up. */
  #releaseAgain(ssrc: number): void {
    if (!this.#releases.has(ssrc)) this.#port.send({ type: 'transmission-release', ssrc });
  }

  #acknowledge(ssrc: number, acknowledged: TransmissionAck['acknowledged']): void {
    this.#port.send({ type: 'transmission-ack', ssrc, acknowledged });
  }
}
