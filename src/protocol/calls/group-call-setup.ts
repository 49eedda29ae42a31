import { assertEvent, assign, not, raise, setup, stateIn } from 'xstate';
import { type Runtime, randomBits } from '../../runtime/random.js';
import type { CallBody, CallType } from '../messages.js';
import type { MediaDescription, Party } from '../parties.js';
import type { Timers } from '../timers.js';
import { type Call, announcementOf, isSameCall, winsMerge } from './call.js';
import { type TypeChange, compareChanges, compareTypes } from './type-change.js';

const NEW_CALL = { forMs: 600, refreshMs: 200 };

export type LeaveReason =
  'left' | 'rejected' | 'unanswered' | 'inactivity' | 'max-duration' | 'broadcast-ended';

export type CallNotice =
  | { type: 'incoming' | 'joined' | 'originated'; call: Call }
  | { type: 'merged'; call: Call; previous: Call }
  | { type: 'left'; call: Call; reason: LeaveReason }
  | { type: 'none-found' };

/** What the group call machine needs from the peer around it. */
export interface CallPort extends Runtime {
  timers: Timers;
  self: Party;
  media: MediaDescription;
  askUser: boolean;
  /** It goes by the letter of TS 24.281 9.3 and 9.4, where our own procedures differ. */
  isStandard: boolean;
  /** False while we are in as many calls as we may be. */
  hasRoom(): boolean;
  limitMs(of: 'inactivity' | 'maxCall'): number;
  /** When we last knew anyone to transmit. */
  lastActiveAt(): number;
  /** Another member of a crowd has just asked whether a call is running. */
  isAskedForUs(): boolean;
  send(body: CallBody, callId?: number): void;
  notify(notice: CallNotice): void;
}

export interface CallRequest {
  callType: CallType;
  confirm: boolean;
  push: boolean;
}

export type CallEvent =
  | { type: 'user.announce'; request: CallRequest }
  | { type: 'user.join' | 'user.accept' | 'user.reject' | 'user.leave' }
  | { type: 'probe' | 'accept' | 'broadcastEnded' }
  | { type: 'retyped'; change: TypeChange }
  /** We changed the call's type, and the group should hear of it now. */
  | { type: 'announceNow' }
  | { type: 'announcement'; call: Call; probeResponse: boolean }
  /** We started, or heard traffic of a call that we do not know. */
  | { type: 'enquire' }
  /** A new affiliation forgets the call that we left under the last. */
  | { type: 'reset' };

export interface Context {
  port: CallPort;
  request: CallRequest;
  /** The user asked to join, so the next call needs no further consent. */
  consented: boolean;
  call: Call | undefined;
  leftAt: number;
}

/** Members release a call a few milliseconds apart; the last must not draw the first back in. */
const EXPIRY_MARGIN_MS = 100;
/** Members answer a call that is being set up (7.1.3.3), and not one that they find running. */
const SETUP_AGE_MS = 1000;
/** A broadcast's end may overtake its last repeat. */
const LATE_COPY_MS = 1000;

function heard(event: CallEvent): Call {
  assertEvent(event, 'announcement');
  return event.call;
}

/** The stored call, with the activity that we have seen ourselves. */
function current({ call, port }: Context): Call {
  return { ...call!, lastActiveAt: Math.max(call!.lastActiveAt, port.lastActiveAt()) };
}

const untilMaxDurationMs = (call: Call, port: CallPort): number =>
  call.over ? 0 : call.startedAt + port.limitMs('maxCall') - port.clock.now();

/** A member that no one hears cannot ask for the call, so a new one is announced more than once. */
function refreshMsOf({ originator, startedAt, refreshMs }: Call, port: CallPort): number {
  const isOurNewCall =
    originator.user === port.self.user && port.clock.now() - startedAt < NEW_CALL.forMs;
  return isOurNewCall && !port.isStandard ? Math.min(refreshMs, NEW_CALL.refreshMs) : refreshMs;
}

function untilInactiveMs({ change, lastActiveAt }: Call, port: CallPort): number {
  const limitMs =
    change.type === 'broadcast' && !port.isStandard ? port.timers.broadcastIdleMs : Infinity;
  const activeAt = change.type === 'normal' ? lastActiveAt : Math.max(lastActiveAt, change.at);
  return activeAt + Math.min(limitMs, port.limitMs('inactivity')) - port.clock.now();
}

const isAsWeKnowIt = (other: Call, call: Call): boolean =>
  isSameCall(other, call) && compareChanges(other.change, call.change) === 0;

const isLive = (call: Call, port: CallPort): boolean =>
  Math.min(untilMaxDurationMs(call, port), untilInactiveMs(call, port)) > EXPIRY_MARGIN_MS;

const isOurType = ({ call, port }: Context): boolean =>
  call!.change.version > 0 && call!.change.by === port.self.user;

/** TS 24.281 9.4: only its originator tells of such a broadcast. */
const isStandardBroadcast = ({ call, port }: Context): boolean =>
  port.isStandard && call!.change.type === 'broadcast';

/** Whoever set the type goes on saying so, since a protected group may believe no one else. */
const isOursToTell = (context: Context): boolean =>
  isOurType(context) && (!context.port.isStandard || isStandardBroadcast(context));

const isWonBy = ({ call, port }: Context, rival: Call): boolean =>
  !isSameCall(rival, call!) && isLive(rival, port) && winsMerge(rival, call!, port.clock.now());

/** The guards, actions and delays that the group call chart names. */
export const groupCallSetup = setup({
  types: { context: {} as Context, events: {} as CallEvent, input: {} as CallPort },
  delays: {
    TFG1: ({ context }) => context.port.timers.probeWaitMs,
    TFG2: ({ context }) =>
      (refreshMsOf(context.call!, context.port) * (2 + 2 * context.port.random())) / 3,
    TFG3: ({ context }) => context.port.timers.probeRepeatMs,
    TFG4: ({ context }) => context.port.timers.askUserMs,
    TFG5: ({ context }) => context.port.timers.ignoreCallMs,
    TFG6: ({ context }) => untilMaxDurationMs(context.call!, context.port),
    TFB1: ({ context }) => context.port.timers.broadcastMs,
    TFB2: ({ context }) => context.port.timers.broadcastRepeatMs,
    lateCopies: LATE_COPY_MS,
    T230: ({ context }) => untilInactiveMs(current(context), context.port),
    answerDelay: ({ context }) => context.port.timers.answerSpreadMs * context.port.random(),
    enquiryRepeat: ({ context }) => context.port.timers.enquiryMs / 3,
    enquiryEnd: ({ context }) => context.port.timers.enquiryMs,
  },
  guards: {
    expired: ({ context, event }) => !isLive(heard(event), context.port),
    noRoom: ({ context, event }) =>
      !context.port.hasRoom() && heard(event).change.type !== 'emergency',
    needsNoConsent: ({ context }) => context.consented || !context.port.askUser,
    asksToConfirm: ({ event }) => heard(event).confirm,
    sameCall: ({ context, event }) => isAsWeKnowIt(heard(event), context.call!),
    toldByAnother: ({ context, event }) =>
      !isOursToTell(context) && isAsWeKnowIt(heard(event), context.call!),
    retyped: ({ context: { call }, event }) =>
      isSameCall(heard(event), call!) && compareChanges(heard(event).change, call!.change) > 0,
    outdated: ({ context: { call }, event }) =>
      isSameCall(heard(event), call!) && compareChanges(heard(event).change, call!.change) < 0,
    answeredByAnother: ({ context, event }) =>
      !isOursToTell(context) &&
      event.type === 'announcement' &&
      event.probeResponse &&
      isAsWeKnowIt(event.call, context.call!),
    rivalWins: ({ context, event }) => isWonBy(context, heard(event)),
    noRival: ({ context, event }) => !isWonBy(context, heard(event)),
    sameId: ({ context, event }) => isSameCall(heard(event), context.call!),
    isStandard: ({ context }) => context.port.isStandard,
    startsBroadcast: ({ context, event }) =>
      context.port.isStandard &&
      event.type === 'user.announce' &&
      event.request.callType === 'broadcast',
    inBroadcast: ({ context }) => isStandardBroadcast(context),
    ourBroadcast: ({ context }) => isStandardBroadcast(context) && isOurType(context),
    broadcastOver: ({ context: { call, port } }) => port.isStandard && call!.over === true,
    notYetAnswering: not(stateIn('#answering')),
    newCall: ({ context: { call, leftAt }, event }) => {
      const { startedAt, change } = heard(event);
      const raised = compareTypes(change.type, call!.change.type) > 0 && change.at > leftAt;
      return raised || (!isSameCall(heard(event), call!) && startedAt > leftAt);
    },
    storedCallLive: ({ context }) => isLive(current(context), context.port),
    inactive: ({ context }) => untilInactiveMs(current(context), context.port) < 1,
    acceptWanted: ({ context: { call, port } }) =>
      call!.originator.user !== port.self.user &&
      (call!.confirm || (!port.isStandard && port.clock.now() - call!.startedAt < SETUP_AGE_MS)),
    oneAcceptIsEnough: ({ context }) => !context.call!.confirm,
  },
  actions: {
    storeRequest: assign(({ event }) =>
      event.type === 'user.announce' ? { request: event.request } : {},
    ),
    consent: assign({ consented: true }),
    dropConsent: assign({ consented: false }),
    store: assign(({ event }) => ({ call: heard(event) })),
    forget: assign({ call: undefined }),
    noteActivity: assign(({ context: { call }, event }) => ({
      call: { ...call!, lastActiveAt: Math.max(call!.lastActiveAt, heard(event).lastActiveAt) },
    })),
    retype: assign(({ context, event }) => {
      assertEvent(event, 'retyped');
      return { call: { ...context.call!, change: event.change } };
    }),
    markOver: assign(({ context }) => ({ call: { ...context.call!, over: true } })),
    noteLeaving: assign({ leftAt: ({ context }) => context.port.clock.now() }),
    offerAgain: raise(({ event }) => event),
    originate: assign(({ context: { port, request } }) => ({
      call: {
        id: randomBits(port.random, 16),
        change: {
          type: request.callType,
          version: request.callType === 'normal' ? 0 : 1,
          id: request.callType === 'normal' ? 0 : randomBits(port.random, 32),
          by: port.self.user,
          ends: 0,
          at: port.clock.now(),
        },
        push: request.push,
        confirm: request.confirm,
        originator: port.self,
        media: port.media,
        refreshMs: port.timers.announceMs,
        startedAt: port.clock.now(),
        lastActiveAt: port.clock.now(),
      },
    })),
    sendProbe: ({ context }) => context.port.send({ type: 'probe' }),
    sendEnquiry: ({ context: { port, consented } }) => {
      if (consented || !port.isAskedForUs()) port.send({ type: 'probe' });
    },
    sendAnnouncement: ({ context }, { answer }: { answer: boolean }) => {
      const call = current(context);
      context.port.send(announcementOf(call, context.port.clock.now(), answer), call.id);
    },
    sendAccept: ({ context: { port, call } }) =>
      port.send({ type: 'accept', callType: call!.change.type }, call!.id),
    tellIncoming: ({ context: { port, call } }) => port.notify({ type: 'incoming', call: call! }),
    tellJoined: ({ context: { port, call } }) => port.notify({ type: 'joined', call: call! }),
    tellOriginated: ({ context: { port, call } }) =>
      port.notify({ type: 'originated', call: call! }),
    tellMerged: ({ context: { port, call }, event }) =>
      port.notify({ type: 'merged', call: heard(event), previous: call! }),
    tellLeft: ({ context: { port, call } }, reason: LeaveReason) =>
      port.notify({ type: 'left', call: call!, reason }),
    tellNoneFound: ({ context }) => context.port.notify({ type: 'none-found' }),
  },
});
