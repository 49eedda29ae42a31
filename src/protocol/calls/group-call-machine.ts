import { groupCallSetup } from './group-call-setup.js';

const join = { target: '#inCall', actions: ['store', 'tellJoined'] } as const;
const joinStored = { target: '#inCall', actions: 'tellJoined' } as const;
const probe = { target: '#probing', actions: 'storeRequest' } as const;

const announce = { type: 'sendAnnouncement', params: { answer: false } } as const;
const originate = ['originate', announce, 'tellOriginated'] as const;

/** TS 24.281 9.4.2.4.1: it needs no probe. */
const broadcast = {
  guard: 'startsBroadcast',
  target: '#inCall',
  actions: ['storeRequest', ...originate],
} as const;

const broadcastEnded = {
  target: '#ignoring',
  actions: ['markOver', { type: 'tellLeft', params: 'broadcast-ended' }],
} as const;

/** What a peer outside any call does with an announcement. */
const offered = [
  { guard: 'expired' },
  { guard: 'noRoom' },
  { guard: 'needsNoConsent', ...join },
  { guard: 'asksToConfirm', target: '#askingToConfirm', actions: 'store' },
  { target: '#asking', actions: 'store' },
] as const;

const askingUser = groupCallSetup.createStateConfig({
  entry: 'tellIncoming',
  after: { TFG4: { target: '#ignoring', actions: { type: 'tellLeft', params: 'unanswered' } } },
  on: {
    'user.accept': joinStored,
    'user.join': joinStored,
    'user.announce': joinStored,
    'user.reject': { target: '#ignoring', actions: { type: 'tellLeft', params: 'rejected' } },
    'user.leave': { target: '#ignoring', actions: { type: 'tellLeft', params: 'rejected' } },
    announcement: [
      { guard: 'sameCall', actions: 'noteActivity' },
      { guard: 'retyped', actions: 'store' },
      { guard: 'rivalWins', actions: 'store' },
    ],
    broadcastEnded,
  },
});

/**
 * The group call: TS 23.281 7.1.3.3 to 7.1.3.7, in the seven states of TS 24.281 9.3.2. A group has
 * one call at a time, so the four states of a broadcast (9.4.2) are in the same chart.
 */
export const groupCallMachine = groupCallSetup.createMachine({
  id: 'groupCall',
  context: ({ input }) => ({
    port: input,
    request: { callType: 'normal', confirm: false, push: false },
    consented: false,
    call: undefined,
    leftAt: -Infinity,
  }),
  on: { reset: '.idle' },
  initial: 'idle',
  states: {
    idle: {
      id: 'idle',
      description: 'S1, B1',
      entry: 'forget',
      exit: 'dropConsent',
      initial: 'quiet',
      on: {
        'user.announce': [broadcast, probe],
        'user.join': { target: '.enquiring', actions: 'consent' },
        'user.leave': { actions: 'dropConsent' },
        announcement: offered,
      },
      states: {
        quiet: { on: { enquire: 'enquiring' } },
        // Our addition: probes that never lead to a call of our own.
        enquiring: {
          after: { enquiryEnd: { target: 'quiet', actions: ['dropConsent', 'tellNoneFound'] } },
          initial: 'repeating',
          states: {
            repeating: {
              entry: 'sendEnquiry',
              after: { enquiryRepeat: { target: 'repeating', reenter: true } },
            },
          },
        },
      },
    },

    probing: {
      id: 'probing',
      description: 'S2',
      after: { TFG1: { target: 'inCall', actions: originate } },
      on: { announcement: [{ guard: 'expired' }, join], 'user.leave': 'leftWhileProbing' },
      initial: 'repeating',
      states: {
        repeating: { entry: 'sendProbe', after: { TFG3: { target: 'repeating', reenter: true } } },
      },
    },

    inCall: {
      id: 'inCall',
      description: 'S3',
      type: 'parallel',
      after: {
        TFG6: { target: 'ignoring', actions: { type: 'tellLeft', params: 'max-duration' } },
      },
      on: {
        'user.leave': { target: 'ignoring', actions: { type: 'tellLeft', params: 'left' } },
        broadcastEnded,
        announceNow: { actions: announce },
      },
      states: {
        announcing: {
          initial: 'choosing',
          on: {
            retyped: { guard: 'isStandard', target: '.choosing' },
            announcement: [
              {
                guard: 'rivalWins',
                target: '#inCall',
                reenter: true,
                actions: ['tellMerged', 'store'],
              },
              // 7.1.3.5: tell the other call's members of ours, or one that missed a change of type.
              { guard: 'notYetAnswering', target: '.answering' },
            ],
          },
          states: {
            choosing: {
              always: [
                { guard: 'ourBroadcast', target: 'broadcasting' },
                { guard: 'inBroadcast', target: 'listening' },
                'periodic',
              ],
            },
            broadcasting: {
              description: 'B2',
              after: { TFB2: { target: 'broadcasting', reenter: true, actions: announce } },
              on: { probe: 'answering', announcement: { guard: 'sameCall' } },
            },
            listening: {
              description: 'B2',
              after: {
                TFB1: { target: '#idle', actions: { type: 'tellLeft', params: 'max-duration' } },
              },
              on: {
                announcement: [
                  { guard: 'sameCall', actions: 'noteActivity' },
                  { guard: 'noRival' },
                ],
              },
            },
            periodic: {
              after: { TFG2: { target: 'periodic', reenter: true, actions: announce } },
              on: {
                probe: 'answering',
                enquire: 'answering',
                announcement: [
                  {
                    guard: 'toldByAnother',
                    target: 'periodic',
                    reenter: true,
                    actions: 'noteActivity',
                  },
                  { guard: 'sameCall', actions: 'noteActivity' },
                ],
              },
            },
            answering: {
              id: 'answering',
              after: {
                answerDelay: {
                  target: 'choosing',
                  actions: { type: 'sendAnnouncement', params: { answer: true } },
                },
              },
              on: {
                announcement: {
                  guard: 'answeredByAnother',
                  target: 'choosing',
                  actions: 'noteActivity',
                },
              },
            },
          },
        },
        accepting: {
          initial: 'deciding',
          states: {
            deciding: { always: [{ guard: 'acceptWanted', target: 'pending' }, 'settled'] },
            pending: {
              after: { answerDelay: { target: 'settled', actions: 'sendAccept' } },
              on: { accept: { guard: 'oneAcceptIsEnough', target: 'settled' } },
            },
            settled: {},
          },
        },
        activity: {
          initial: 'watching',
          on: { retyped: { target: '.watching', actions: 'retype' } },
          states: {
            watching: {
              after: {
                T230: [
                  {
                    guard: 'inactive',
                    target: '#idle',
                    actions: { type: 'tellLeft', params: 'inactivity' },
                  },
                  { target: 'watching', reenter: true },
                ],
              },
            },
          },
        },
      },
    },

    asking: { id: 'asking', description: 'S4, B3', ...askingUser },
    askingToConfirm: { id: 'askingToConfirm', description: 'S5', ...askingUser },

    ignoring: {
      id: 'ignoring',
      description: 'S6',
      entry: 'noteLeaving',
      on: {
        'user.announce': [
          broadcast,
          { guard: 'inBroadcast', ...probe },
          { guard: 'storedCallLive', ...joinStored },
          probe,
        ],
        'user.join': [
          { guard: 'storedCallLive', ...joinStored },
          { target: 'idle.enquiring', actions: 'consent' },
        ],
        announcement: [
          // Our addition: a call that began or was raised after we left is not what we declined.
          { guard: 'newCall', target: 'idle', actions: 'offerAgain' },
          { guard: 'outdated' },
          { target: '.choosing', actions: 'store' },
        ],
        broadcastEnded: { target: '.choosing', actions: 'markOver' },
      },
      initial: 'choosing',
      states: {
        choosing: {
          always: [
            { guard: 'broadcastOver', target: 'justEnded' },
            { guard: 'inBroadcast', target: 'sameBroadcast' },
            'remembering',
          ],
        },
        remembering: { after: { TFG5: '#idle' } },
        sameBroadcast: { description: 'B4', after: { TFB1: '#idle' } },
        justEnded: { after: { lateCopies: '#idle' }, on: { announcement: { guard: 'sameId' } } },
      },
    },

    leftWhileProbing: {
      description: 'S7',
      after: { TFG1: 'idle' },
      on: {
        'user.announce': [broadcast, probe],
        'user.join': { target: 'idle.enquiring', actions: 'consent' },
        announcement: { target: 'ignoring', actions: 'store' },
      },
    },
  },
});
