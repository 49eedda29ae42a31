import { assertEvent, assign, raise, setup } from 'xstate';
import { type Runtime, randomBits } from '../../runtime/random.js';
import type { CallType } from '../messages.js';
import type { Timers } from '../timers.js';
import { type TypeChange, compareChanges, compareTypes } from './type-change.js';

export interface CallTypePort extends Runtime {
  timers: Timers;
  user: string;
  isStandard: boolean;
  limitMs(of: 'emergency' | 'imminentPeril'): number;
  changed(change: TypeChange, previous: TypeChange): void;
  /** Tells the group of a change that we made. `ended` is the type that it replaced. */
  tell(change: TypeChange, ended: CallType): void;
}

export type CallTypeEvent =
  | { type: 'call.joined' | 'heard'; change: TypeChange }
  | { type: 'user.set'; callType: CallType }
  | { type: 'call.left' | 'tell' };

export interface Context {
  port: CallTypePort;
  change: TypeChange | undefined;
  previous: TypeChange | undefined;
  tries: number;
}

const MAX_VERSION = 2 ** 32 - 1;

function heard(event: CallTypeEvent): TypeChange {
  assertEvent(event, ['call.joined', 'heard']);
  return event.change;
}

function after(last: TypeChange, port: CallTypePort, type: CallType): TypeChange {
  const version = Math.min(MAX_VERSION, last.version + 1);
  const id = randomBits(port.random, 32);
  return { type, version, id, by: port.user, ends: last.id, at: port.clock.now() };
}

const remainingMs = ({ change, port }: Context, limitMs: number): number =>
  change!.at + limitMs - port.clock.now();

/** How often a change is told, and how many of those come quickly. A raise is always hurried. */
function tellingOf({ change, port }: Context): { all: number; quick: number } {
  const { controlTries, typeEndTries } = port.timers;
  if (port.isStandard && change!.type === 'normal') return { all: typeEndTries, quick: 0 };
  if (port.isStandard && change!.type === 'broadcast') return { all: 1, quick: 0 };
  return { all: 2 * controlTries, quick: controlTries };
}

const ourChange = ['report', 'tell'] as const;

const inCall = {
  'user.set': { target: 'entering', actions: ['set', ...ourChange] },
  heard: [
    { guard: 'overrulesOursUnheard', target: 'entering', actions: ['raiseAgain', ...ourChange] },
    { guard: 'newer', target: 'entering', actions: ['adopt', 'report'] },
  ],
} as const;

const timeOut = { target: 'normal', actions: ['lapse', 'report'] } as const;

/** Emergency, imminent peril and broadcast: TS 23.281 7.1.3.6 and 7.1.3.8; TS 24.281 9.3.3. */
export const callTypeMachine = setup({
  types: { context: {} as Context, events: {} as CallTypeEvent, input: {} as CallTypePort },
  delays: {
    TFG13: ({ context }) => remainingMs(context, context.port.limitMs('emergency')),
    TFG14: ({ context }) => remainingMs(context, context.port.limitMs('imminentPeril')),
    TFG11: ({ context }) => {
      const { controlRepeatMs, typeRepeatMs } = context.port.timers;
      return context.tries < tellingOf(context).quick ? controlRepeatMs : typeRepeatMs;
    },
  },
  guards: {
    is: ({ context }, type: CallType) => context.change!.type === type,
    newer: ({ context, event }) => compareChanges(heard(event), context.change!) > 0,
    // A cancel from another partition was not meant for our emergency.
    overrulesOursUnheard: ({ context: { change, port }, event }) =>
      change!.by === port.user &&
      compareChanges(heard(event), change!) > 0 &&
      compareTypes(heard(event).type, change!.type) < 0 &&
      heard(event).ends !== change!.id,
    triesLeft: ({ context }) => context.tries < tellingOf(context).all,
  },
  actions: {
    adopt: assign(({ context, event }) => ({ previous: context.change, change: heard(event) })),
    set: assign(({ context: { change, port }, event }) => {
      assertEvent(event, 'user.set');
      return { previous: change, change: after(change!, port, event.callType) };
    }),
    raiseAgain: assign(({ context: { change, port }, event }) => ({
      previous: change,
      change: { ...after(heard(event), port, change!.type), at: change!.at },
    })),
    // Every member works out the same change, so nothing needs to be sent.
    lapse: assign(({ context: { change, port } }) => ({
      previous: change,
      change: { ...after(change!, port, 'normal'), id: change!.id, by: change!.by },
    })),
    report: ({ context }) => context.port.changed(context.change!, context.previous!),
    tell: raise({ type: 'tell' }),
    send: ({ context: { port, change, previous } }) =>
      port.tell(change!, previous?.type ?? 'normal'),
    countTry: assign({ tries: ({ context }) => context.tries + 1 }),
    resetTries: assign({ tries: 0 }),
  },
}).createMachine({
  id: 'callType',
  context: ({ input }) => ({ port: input, change: undefined, previous: undefined, tries: 0 }),
  type: 'parallel',
  states: {
    type: {
      initial: 'noCall',
      on: { 'call.joined': { target: '.entering', actions: 'adopt' }, 'call.left': '.noCall' },
      states: {
        noCall: { id: 'noCall' },
        entering: {
          id: 'entering',
          always: [
            { guard: { type: 'is', params: 'emergency' }, target: 'emergency' },
            { guard: { type: 'is', params: 'imminent-peril' }, target: 'imminentPeril' },
            { guard: { type: 'is', params: 'broadcast' }, target: 'broadcast' },
            { target: 'normal' },
          ],
        },
        normal: { id: 'normal', on: inCall },
        broadcast: { id: 'broadcast', on: inCall },
        imminentPeril: { id: 'imminentPeril', on: inCall, after: { TFG14: timeOut } },
        emergency: { id: 'emergency', on: inCall, after: { TFG13: timeOut } },
      },
    },
    // Apart from the type, so that the end of a broadcast is repeated after we have left it.
    telling: {
      initial: 'quiet',
      on: { tell: { target: '.repeating', actions: 'resetTries' } },
      states: {
        quiet: {},
        repeating: {
          entry: ['send', 'countTry'],
          after: {
            TFG11: [
              { guard: 'triesLeft', target: 'repeating', reenter: true },
              { target: 'quiet' },
            ],
          },
          on: { heard: { guard: 'newer', target: 'quiet' }, 'call.joined': 'quiet' },
        },
      },
    },
  },
});
