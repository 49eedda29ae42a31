import { assertEvent, assign, setup } from 'xstate';
import type { Clock } from '../../runtime/clock.js';
import type { Timers } from '../timers.js';
import type { EndReason, PrivateBody } from './messages.js';

export interface Ending {
  reason: EndReason;
  /** Which side ended the call. */
  by: 'us' | 'them';
}

export interface PrivateCallPort {
  clock: Clock;
  timers: Timers;
  /** The other side has only the standard, so its counters hold in place of our patience. */
  isStandard(): boolean;
  isManual: boolean;
  /** Infinity for none. */
  maxCallMs: number;
  /** When anything of this call last came from the other side. */
  heardAt(): number;
  sendSetup(): void;
  sendAccept(): void;
  send(body: PrivateBody): void;
  notify(
    notice:
      { type: 'ringing' | 'incoming' | 'active' | 'forgotten' } | ({ type: 'ended' } & Ending),
  ): void;
}

export type PrivateCallEvent =
  | { type: 'user.call' | 'found' | 'user.accept' }
  | { type: 'user.end' | 'reject' | 'release' | 'notFound'; reason: EndReason }
  /** `ask`: the user must accept it. `refusal`: we will not take it. */
  | { type: 'setup'; ask: boolean; refusal?: EndReason }
  /** The other side called us at the same time, and its call is the one to keep. */
  | { type: 'crossedCall' }
  | { type: 'ringing' | 'accept' | 'acceptAck' | 'releaseAck' };

export interface Context {
  port: PrivateCallPort;
  ending: Ending | undefined;
}

const silenceLeftMs = ({ port }: Context): number =>
  port.heardAt() + port.timers.privateSilenceMs - port.clock.now();

/** CFP1, CFP3 and CFP4, or else this long. */
const patienceMs = ({ port }: Context, ourMs: number): number =>
  port.isStandard() ? port.timers.privateTries * port.timers.privateRepeatMs : ourMs;

const privateCallSetup = setup({
  types: { context: {} as Context, events: {} as PrivateCallEvent, input: {} as PrivateCallPort },
  delays: {
    TFP1: ({ context }) => context.port.timers.privateRepeatMs,
    TFP2: ({ context }) => context.port.timers.askUserMs,
    TFP5: ({ context }) => context.port.maxCallMs,
    TFP7: ({ context: { port } }) =>
      port.isStandard() ? port.timers.ignorePrivateMs : port.timers.privateSilenceMs,
    reach: ({ context }) => patienceMs(context, context.port.timers.reachMs),
    keepalive: ({ context }) => context.port.timers.privateSilenceMs / 12,
    silence: ({ context }) => silenceLeftMs(context),
    releaseEnd: ({ context }) => {
      const { controlTries, privateRepeatMs } = context.port.timers;
      return patienceMs(context, 2 * controlTries * privateRepeatMs);
    },
  },
  guards: {
    refused: ({ event }) => event.type === 'setup' && event.refusal !== undefined,
    mustAsk: ({ event }) => event.type === 'setup' && event.ask,
    isStandard: ({ context }) => context.port.isStandard(),
    mayRingUnheard: ({ context: { port } }) => port.isStandard() && port.isManual,
    silent: ({ context }) => silenceLeftMs(context) < 1,
  },
  actions: {
    endAs: assign((_, reason: EndReason) => ({ ending: { reason, by: 'us' as const } })),
    endUnanswered: assign({ ending: { reason: 'no-answer', by: 'them' } }),
    endAsTold: assign(({ event }) => {
      assertEvent(event, ['user.end', 'notFound', 'reject', 'release', 'setup']);
      const reason = event.type === 'setup' ? event.refusal! : event.reason;
      const by = event.type === 'reject' || event.type === 'release' ? 'them' : 'us';
      return { ending: { reason, by } as const };
    }),
    notify: ({ context }, type: 'ringing' | 'incoming' | 'active' | 'forgotten') =>
      context.port.notify({ type }),
    notifyEnded: ({ context }) => context.port.notify({ type: 'ended', ...context.ending! }),
    sendSetup: ({ context }) => context.port.sendSetup(),
    sendAccept: ({ context }) => context.port.sendAccept(),
    sendRinging: ({ context }) => context.port.send({ type: 'private-ringing' }),
    sendAcceptAck: ({ context }) => context.port.send({ type: 'private-accept-ack' }),
    sendKeepalive: ({ context }) => context.port.send({ type: 'private-keepalive' }),
    sendReject: ({ context: { port, ending } }) =>
      port.send({ type: 'private-reject', reason: ending!.reason }),
    sendRelease: ({ context: { port, ending } }) =>
      port.send({ type: 'private-release', direction: 'both', reason: ending!.reason }),
    sendReleaseAck: ({ context }) =>
      context.port.send({ type: 'private-release-ack', direction: 'both' }),
  },
});

const release = { target: '#releasing', actions: ['endAsTold', 'notifyEnded'] } as const;
const released = {
  target: '#ended',
  actions: ['endAsTold', 'notifyEnded', 'sendReleaseAck'],
} as const;
const reject = { target: '#ended', actions: ['endAsTold', 'notifyEnded', 'sendReject'] } as const;

function giveUp<Reason extends EndReason>(
  reason: Reason,
): {
  target: '#releasing';
  actions: [{ type: 'endAs'; params: Reason }, 'notifyEnded'];
} {
  return { target: '#releasing', actions: [{ type: 'endAs', params: reason }, 'notifyEnded'] };
}

/** 10.3.2.4.2.4 and 10.3.2.4.3.5 send no release. */
const unreachable = [
  { ...giveUp('unreachable'), guard: 'isStandard', target: '#ended' },
  giveUp('unreachable'),
] as const;

const tellRinging = { type: 'notify', params: 'ringing' } as const;

/** Our addition: a peer that has vanished ends the call. */
const listening = privateCallSetup.createStateConfig({
  initial: 'waiting',
  states: {
    waiting: {
      after: {
        silence: [
          { guard: 'silent', ...giveUp('lost') },
          { target: 'waiting', reenter: true },
        ],
      },
    },
  },
});

/** A private call, pull or push: TS 23.281 7.2.3, 7.3.3 and 7.4.3; TS 24.281 10.3. */
export const privateCallMachine = privateCallSetup.createMachine({
  id: 'privateCall',
  context: ({ input }) => ({ port: input, ending: undefined }),
  initial: 'idle',
  states: {
    idle: {
      description: 'P0',
      on: {
        'user.call': 'discovering',
        setup: [
          { guard: 'refused', ...reject },
          { guard: 'mustAsk', target: 'ringing' },
          { target: 'accepting' },
        ],
      },
    },

    discovering: {
      on: {
        found: 'calling',
        crossedCall: 'accepting',
        notFound: { target: 'ended', actions: ['endAsTold', 'notifyEnded'] },
        'user.end': { target: 'ended', actions: ['endAsTold', 'notifyEnded'] },
      },
    },

    calling: {
      description: 'P2',
      on: {
        accept: { target: 'active', actions: 'sendAcceptAck' },
        reject: { target: 'ended', actions: ['endAsTold', 'notifyEnded'] },
        release: released,
        crossedCall: 'accepting',
        'user.end': release,
      },
      initial: 'unanswered',
      states: {
        unanswered: {
          after: { reach: [{ guard: 'mayRingUnheard', target: 'waiting' }, ...unreachable] },
          on: {
            ringing: [
              // 10.3.2.4.2.3 leaves TFP1 running.
              { guard: 'mayRingUnheard', actions: tellRinging },
              { guard: 'isStandard', target: 'waiting', actions: tellRinging },
              { target: 'ringingThere', actions: tellRinging },
            ],
          },
          initial: 'repeating',
          states: {
            repeating: {
              entry: 'sendSetup',
              after: { TFP1: { target: 'repeating', reenter: true } },
            },
          },
        },
        waiting: {
          after: { TFP2: { target: '#ended', actions: ['endUnanswered', 'notifyEnded'] } },
          on: { ringing: { actions: tellRinging } },
        },
        ringingThere: {
          type: 'parallel',
          states: {
            listening,
            asking: {
              initial: 'repeating',
              states: {
                repeating: {
                  after: {
                    keepalive: { target: 'repeating', reenter: true, actions: 'sendSetup' },
                  },
                },
              },
            },
          },
        },
      },
    },

    ringing: {
      ...listening,
      description: 'P5',
      entry: ['sendRinging', { type: 'notify', params: 'incoming' }],
      after: {
        TFP2: {
          target: 'ended',
          actions: [{ type: 'endAs', params: 'no-answer' }, 'notifyEnded', 'sendReject'],
        },
      },
      on: {
        setup: { actions: 'sendRinging' },
        'user.accept': 'accepting',
        'user.end': reject,
        release: released,
      },
    },

    accepting: {
      description: 'P5',
      after: { reach: unreachable },
      on: { acceptAck: 'active', release: released, 'user.end': release },
      initial: 'repeating',
      states: {
        repeating: { entry: 'sendAccept', after: { TFP1: { target: 'repeating', reenter: true } } },
      },
    },

    active: {
      description: 'P4',
      entry: { type: 'notify', params: 'active' },
      type: 'parallel',
      after: { TFP5: giveUp('finished') },
      // The callee repeats its accept until it hears that we have it.
      on: { accept: { actions: 'sendAcceptAck' }, release: released, 'user.end': release },
      states: {
        listening,
        keepingAlive: {
          initial: 'repeating',
          states: {
            repeating: {
              after: {
                keepalive: { target: 'repeating', reenter: true, actions: 'sendKeepalive' },
              },
            },
          },
        },
      },
    },

    releasing: {
      id: 'releasing',
      description: 'P3',
      after: { releaseEnd: 'ended' },
      on: { releaseAck: 'ended', release: { target: 'ended', actions: 'sendReleaseAck' } },
      initial: 'repeating',
      states: {
        repeating: {
          entry: 'sendRelease',
          after: { TFP1: { target: 'repeating', reenter: true } },
        },
      },
    },

    // The other side may have missed our last word, so its repeats get that word again.
    ended: {
      id: 'ended',
      description: 'P1',
      after: { TFP7: 'forgotten' },
      on: {
        setup: { actions: 'sendReject' },
        release: [
          // 10.3.2.4.4.8 starts TFP7 again.
          { guard: 'isStandard', target: 'ended', reenter: true, actions: 'sendReleaseAck' },
          { actions: 'sendReleaseAck' },
        ],
        accept: { actions: 'sendRelease' },
      },
    },

    forgotten: { type: 'final', entry: { type: 'notify', params: 'forgotten' } },
  },
});
