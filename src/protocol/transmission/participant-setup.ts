import { assertEvent, assign, raise, setup } from 'xstate';
import type { Message, TransmissionRelease, TransmissionRequest } from '../messages.js';
import { type Party, partyOf } from '../parties.js';
import { mayPreempt } from './admission.js';
import type { Arbiter, Revocation, SelfRevoke } from './arbiter.js';
import { type Contender, bestFirst, claimOf, contenderOf } from './order.js';
import { OwnClaim } from './own-claim.js';
import {
  type Basis,
  type Claimant,
  type ControlPort,
  type Outcome,
  grantRepeatMs,
} from './port.js';
import type { KnownClaim, Roster } from './roster.js';

export interface ParticipantInput {
  port: ControlPort;
  roster: Roster;
  arbiter: Arbiter;
  /** Sends a release, and repeats it. */
  release(body: TransmissionRelease): void;
}

export type ParticipantEvent =
  | { type: 'user.transmit'; claimant: Claimant }
  | { type: 'user.stop'; outcome: Outcome }
  | { type: 'reranked' }
  | { type: 'request'; message: Message<TransmissionRequest> }
  | { type: 'granted'; by: Party; durationMs: number; arbitrateNext: boolean }
  | { type: 'rejected'; by: Party; cause: 'limit-reached' | 'other' }
  | ({ type: 'revoked'; by: Party } & Revocation)
  | ({ type: 'revokedSelf' } & SelfRevoke)
  | { type: 'handover'; toUs: boolean }
  /** Another peer is about to transmit (`tentative`), repeated its claim, or is gone. */
  | { type: 'tentative' | 'heartbeat' | 'departure' };

export interface Context extends ParticipantInput {
  own: OwnClaim | undefined;
  tries: number;
  durationMs: number;
  /** Transmitters that did not answer our handover. */
  passedOver: number[];
}

export function initialContext({ input }: { input: ParticipantInput }): Context {
  return { ...input, own: undefined, tries: 0, durationMs: Infinity, passedOver: [] };
}

const verdict = ({ own }: Context): string => own!.admission().verdict;

function otherArbitrator({ roster, own }: Context): KnownClaim | undefined {
  return roster
    .transmitters()
    .find(({ arbitrates, ssrc }) => arbitrates && ssrc !== own!.claimant.ssrc);
}

function successor({ roster, own, passedOver }: Context): KnownClaim | undefined {
  return roster
    .holders()
    .find(({ ssrc }) => ssrc !== own!.claimant.ssrc && !passedOver.includes(ssrc));
}

function victim({ own }: Context): Contender | undefined {
  const admission = own!.admission();
  return admission.verdict === 'pre-empt' ? admission.victim : undefined;
}

function ownBasis(context: Context, event: ParticipantEvent): Basis {
  if (context.own!.claimant.anyway && (event.type === 'rejected' || verdict(context) === 'full'))
    return 'anyway';
  const unanswered =
    context.port.approach === 'single' ? otherArbitrator(context) : victim(context);
  return unanswered ? 'unanswered' : 'own';
}

function requestOf(event: ParticipantEvent): Message<TransmissionRequest> {
  assertEvent(event, 'request');
  return event.message;
}

function requester({ port }: Context, event: ParticipantEvent): Contender {
  const { sender, body } = requestOf(event);
  return contenderOf(sender, body.claim, port.clock.now());
}

const isAimedAtUs = ({ own }: Context, event: ParticipantEvent): boolean =>
  requestOf(event).body.targetSsrc === own!.claimant.ssrc;

/** The guards, actions and delays that the charts of both approaches name. */
export const participantSetup = setup({
  types: { context: {} as Context, events: {} as ParticipantEvent, input: {} as ParticipantInput },
  delays: {
    T201: ({ context }) => context.port.timers.requestRepeatMs,
    T206: ({ context }) => Math.max(0, context.durationMs - context.port.timers.warningMs),
    T208: ({ context: { port } }) =>
      port.isStandard() ? port.timers.handoverRepeatMs : port.timers.controlRepeatMs,
    timeLimit: ({ context }) => context.durationMs,
    deadline: ({ context }) => context.port.timers.requestDeadlineMs,
    claimRepeat: ({ context }) => context.port.timers.claimRepeatMs,
    queueRepeat: ({ context }) => context.own!.pace.waitMs,
    // News is repeated quickly at first, so that one lost packet does not hide it for long.
    heartbeat: ({ context: { tries, port } }) =>
      tries < port.timers.requestTries ? port.timers.controlRepeatMs : port.timers.heartbeatMs,
    takeover: ({ context: { roster, own, port } }) => {
      const place = roster.transmitters().findIndex(({ ssrc }) => ssrc === own!.claimant.ssrc);
      return port.timers.takeoverMs * (1 + place / 3);
    },
    successorSilent: ({ context: { port } }) => grantRepeatMs(port) * port.timers.controlTries,
  },
  guards: {
    triesLeft: ({ context }) => context.tries < context.port.timers.requestTries,
    handoverTriesLeft: ({ context }) => context.tries < context.port.timers.controlTries,
    anyway: ({ context }) => context.own!.claimant.anyway,
    willQueue: ({ context }) => context.own!.claimant.queue,
    // Its repeats would only crowd out the rejections, and a queued request is granted too.
    fullInCrowd: ({ context }) => {
      const { claimant, pace } = context.own!;
      return claimant.queue && !claimant.anyway && pace.isOn && verdict(context) === 'full';
    },
    cannotWait: ({ context: { own } }) =>
      own!.claimant.anyway || own!.claimant.urgency() === 'emergency',
    room: ({ context }) => verdict(context) === 'room',
    roomOrVictim: ({ context }) => verdict(context) !== 'full',
    victimFound: ({ context }) => verdict(context) === 'pre-empt',
    arbitratorHeard: ({ context }) => otherArbitrator(context) !== undefined,
    // One that has only the standard does not repeat its claim, so it may be long gone.
    arbitratorRepeats: ({ context }) => {
      const arbitrator = otherArbitrator(context);
      return arbitrator !== undefined && !arbitrator.bare;
    },
    originates: ({ context: { port, roster }, event }) =>
      event.type === 'user.transmit' &&
      event.claimant.startsCall === true &&
      port.isStandard() &&
      roster.holders().length === 0,
    // It would otherwise take arbitration from our successor. An emergency may.
    mustTurnAway: ({ context: { roster }, event }) => {
      const { bare, body } = requestOf(event);
      return bare === true && body.claim.urgency !== 'emergency' && !roster.get(body.claim.ssrc);
    },
    noArbitratorHeard: ({ context }) => otherArbitrator(context) === undefined,
    // As when the process was held up for longer than the deadline.
    noOneToWaitFor: ({ context }) =>
      otherArbitrator(context) === undefined && verdict(context) === 'room',
    betterArbitrator: ({ context }) => {
      const rival = otherArbitrator(context);
      return rival !== undefined && bestFirst(rival, context.own!.contender) < 0;
    },
    betterRequest: ({ context, event }) =>
      !requestOf(event).body.queued &&
      bestFirst(requester(context, event), context.own!.contender) < 0,
    isBare: ({ event }) => requestOf(event).bare === true,
    namesUs: ({ event }) =>
      (event.type === 'granted' && event.arbitrateNext) ||
      (event.type === 'handover' && event.toUs),
    successorNamed: ({ event }) => event.type === 'revokedSelf' && event.successor !== undefined,
    noSuccessorLeft: ({ context }) => successor(context) === undefined,
    aimedAtUs: ({ context, event }) => isAimedAtUs(context, event),
    mustGiveWay: ({ context, event }) =>
      isAimedAtUs(context, event) &&
      !context.roster.hasEnded(requestOf(event).body.claim.ssrc) &&
      mayPreempt(requester(context, event), requestOf(event).body.override, context.own!.contender),
    nearLimit: ({ context: { roster, port } }) =>
      roster.holders().length + roster.waiters().length > port.limit,
    pastLimit: ({ context }) => context.own!.displacedBy() !== undefined,
  },
  actions: {
    takeRequest: assign(({ context: { port, roster }, event }) => {
      assertEvent(event, 'user.transmit');
      return { own: new OwnClaim(port, roster, event.claimant), passedOver: [] };
    }),
    countTry: assign({ tries: ({ context }) => context.tries + 1 }),
    resetTries: assign({ tries: 0 }),
    noteDuration: assign({
      durationMs: ({ context, event }) =>
        Math.min(
          context.port.maxTransmitMs,
          (event.type === 'granted' && event.durationMs) || Infinity,
        ),
    }),
    passOver: assign({
      passedOver: ({ context }) => [...context.passedOver, successor(context)?.ssrc ?? -1],
    }),

    sendRequest: ({ context }) => context.own!.sendRequest(),
    sendOverride: ({ context }) => context.own!.sendRequest({ targetSsrc: victim(context)?.ssrc }),
    sendQueued: ({ context: { own } }) => {
      if (own!.pace.isDue) own!.sendRequest({ queued: true });
    },
    sendTaken: ({ context }) => context.own!.sendTaken(),
    sendTransmitting: ({ context }) => context.own!.sendTransmitting(),
    sendRelease: ({ context }) => context.release(context.own!.release()),
    withdraw: ({ context }) => {
      const { own, roster } = context;
      if (roster.get(own!.claimant.ssrc)) context.release(own!.release());
    },
    sendHandover: ({ context }) => {
      const next = successor(context);
      if (next) context.own!.sendHandover(next);
      // T208 is too long for those who missed it to wait.
      if (context.port.isStandard() && context.tries === 0) context.release(context.own!.release());
    },

    answerRequest: ({ context, event }) => context.arbiter.answer(requestOf(event)),
    review: ({ context }) => context.arbiter.review(),
    resign: ({ context }) => context.arbiter.resign(),
    grantSelf: ({ context: { arbiter, own } }) => arbiter.grant(own!.contender),
    grantSuccessor: ({ context, event }) => {
      assertEvent(event, 'revokedSelf');
      context.arbiter.grant(event.successor!, true);
    },
    giveWay: ({ context, event }) => {
      const { port, own } = context;
      const grantee = requester(context, event);
      const by = partyOf(grantee);
      own!.end({
        result: 'revoked',
        cause: 'pre-empted',
        by,
        inFavourOf: by,
        forEmergency: grantee.urgency === 'emergency',
      });
      port.send({
        type: 'transmission-granted',
        grantee: by,
        claim: claimOf(grantee, port.clock.now()),
        durationMs: 0,
        arbitrateNext: false,
        ackRequired: port.acknowledge,
      });
    },
    refuse: ({ context, event }) => {
      const { user, ssrc } = requester(context, event);
      const ackRequired = context.port.acknowledge;
      context.port.send({
        type: 'transmission-rejected',
        user,
        ssrc,
        cause: 'limit-reached',
        ackRequired,
      });
    },

    reportPosition: ({ context }) => context.own!.reportPosition(),
    begin: ({ context, event }) =>
      event.type === 'granted'
        ? context.own!.begin(event.by, 'granted')
        : context.own!.begin(partyOf(context.port.self), ownBasis(context, event)),
    warn: ({ context: { own, port, durationMs } }) =>
      own!.claimant.onWarning(Math.min(durationMs, port.timers.warningMs)),
    endAsAsked: ({ context, event }) => {
      assertEvent(event, 'user.stop');
      context.own!.end(event.outcome);
    },
    endRefused: ({ context, event }) => {
      const { cause, by } =
        event.type === 'rejected' || event.type === 'revoked'
          ? event
          : { cause: 'limit-reached' as const, by: undefined };
      context.own!.end({ result: 'refused', cause, by });
    },
    endUnanswered: ({ context }) => {
      const deaf = context.port.approach === 'single' ? otherArbitrator(context) : victim(context);
      context.own!.end({ result: 'refused', cause: 'unanswered', by: deaf && partyOf(deaf) });
    },
    endRevoked: ({ context, event }) => {
      assertEvent(event, ['revoked', 'revokedSelf']);
      const by = event.type === 'revoked' ? event.by : partyOf(context.port.self);
      const { cause, inFavourOf, forEmergency } = event;
      context.own!.end({ result: 'revoked', cause, by, inFavourOf, forEmergency });
    },
    endPastLimit: ({ context: { own } }) =>
      own!.end({ result: 'revoked', cause: 'over-limit', inFavourOf: own!.displacedBy() }),
    raiseOutOfTime: raise({
      type: 'user.stop',
      outcome: { result: 'revoked', cause: 'time-limit' },
    }),
  },
});
