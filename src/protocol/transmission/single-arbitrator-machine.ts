import { and } from 'xstate';
import { initialContext, participantSetup } from './participant-setup.js';
import { cancel, idle, noAnswer, noSlot, queued } from './shared-states.js';

const whileAsking = {
  granted: [{ guard: 'namesUs', target: '#arbitrating' }, { target: '#transmitting' }],
  // Granted and overridden before we heard the grant.
  revoked: { target: '#idle', actions: ['endRefused', 'sendRelease'] },
  'user.stop': cancel,
} as const;

/** Transmission control with one arbitrator: TS 23.281 7.7.2.3 to 7.7.2.10; TS 24.581 7.2.3. */
export const singleArbitratorMachine = participantSetup.createMachine({
  id: 'singleArbitrator',
  context: initialContext,
  initial: 'idle',
  states: {
    idle: {
      ...idle,
      on: {
        'user.transmit': [
          // 7.2.3.2.2.
          { guard: 'originates', target: '#arbitrating', actions: ['takeRequest', 'grantSelf'] },
          { target: 'pendingRequest', actions: 'takeRequest' },
        ],
      },
    },

    pendingRequest: {
      id: 'pendingRequest',
      entry: 'resetTries',
      after: {
        deadline: [
          { guard: 'cannotWait', target: '#arbitrating' },
          { guard: 'noOneToWaitFor', target: '#arbitrating' },
          ...noAnswer,
        ],
      },
      on: {
        ...whileAsking,
        rejected: [{ guard: 'anyway', target: '#transmitting' }, ...noSlot],
        // 7.7.2.10: let the better request take arbitration first.
        request: [
          { guard: and(['isBare', 'betterRequest']), target: '.yielding' },
          { guard: 'betterRequest', actions: 'resetTries' },
        ],
        handover: { actions: 'resetTries' },
      },
      initial: 'repeating',
      states: {
        // 7.2.3.7.11. One of ours may ask for seconds, so we go on asking beside it.
        yielding: { entry: ['resetTries', 'countTry'], after: { T201: 'repeating' } },
        repeating: {
          entry: ['sendRequest', 'countTry'],
          after: {
            T201: [
              { guard: 'fullInCrowd', target: '#queued' },
              {
                guard: 'arbitratorRepeats',
                target: 'repeating',
                reenter: true,
                actions: 'resetTries',
              },
              { guard: 'triesLeft', target: 'repeating', reenter: true },
              { guard: 'roomOrVictim', target: '#arbitrating' },
              { guard: 'anyway', target: '#arbitrating' },
              ...noSlot,
            ],
          },
        },
      },
    },

    queued: { ...queued, on: whileAsking },

    hasPermission: {
      entry: ['noteDuration', 'begin'],
      after: { T206: { actions: 'warn' }, timeLimit: { actions: 'raiseOutOfTime' } },
      initial: 'transmitting',
      states: {
        transmitting: {
          id: 'transmitting',
          entry: 'resetTries',
          type: 'parallel',
          on: {
            'user.stop': cancel,
            revoked: { target: '#idle', actions: ['endRevoked', 'sendRelease'] },
            granted: { guard: 'namesUs', target: 'arbitrating' },
            handover: { guard: 'namesUs', target: 'arbitrating' },
          },
          states: {
            heartbeat: {
              initial: 'repeating',
              states: {
                repeating: {
                  entry: ['sendTransmitting', 'countTry'],
                  after: { heartbeat: { target: 'repeating', reenter: true } },
                },
              },
            },
            arbitrator: {
              initial: 'missing',
              states: {
                heard: {
                  on: {
                    departure: { guard: 'noArbitratorHeard', target: 'missing' },
                    heartbeat: { guard: 'noArbitratorHeard', target: 'missing' },
                  },
                },
                missing: {
                  after: {
                    takeover: [
                      { guard: 'arbitratorHeard', target: 'heard' },
                      { target: '#arbitrating' },
                    ],
                  },
                  on: {
                    heartbeat: { guard: 'arbitratorHeard', target: 'heard' },
                    handover: [
                      { guard: 'namesUs', target: '#arbitrating' },
                      { target: 'missing', reenter: true },
                    ],
                  },
                },
              },
            },
          },
        },

        arbitrating: {
          id: 'arbitrating',
          entry: 'resetTries',
          on: {
            request: { actions: 'answerRequest' },
            heartbeat: [
              { guard: 'betterArbitrator', target: 'transmitting', actions: 'resign' },
              { actions: 'review' },
            ],
            // The sender missed our Taken, and would name another successor.
            handover: { actions: 'sendTaken' },
            'user.stop': { target: '#pendingDelegation', actions: 'endAsAsked' },
            // A rival arbitrator's revoke counts only once we step down, or each could stop the other.
            revokedSelf: [
              {
                guard: 'successorNamed',
                target: '#pendingDelegation.awaitingGrantee',
                actions: ['endRevoked', 'grantSuccessor'],
              },
              { target: '#pendingDelegation', actions: 'endRevoked' },
            ],
          },
          initial: 'repeating',
          states: {
            repeating: {
              entry: ['sendTaken', 'countTry', 'review'],
              after: { heartbeat: { target: 'repeating', reenter: true } },
            },
          },
        },
      },
    },

    pendingDelegation: {
      id: 'pendingDelegation',
      exit: ['resign', 'sendRelease'],
      // Requests are left to the successor, or both could give away the same slot.
      on: {
        heartbeat: { guard: 'arbitratorHeard', target: 'idle' },
        departure: { guard: 'noSuccessorLeft', target: 'idle' },
        request: { guard: 'mustTurnAway', actions: 'refuse' },
        'user.transmit': { target: 'pendingRequest', actions: 'takeRequest' },
      },
      initial: 'choosing',
      states: {
        awaitingGrantee: { after: { successorSilent: 'choosing' } },
        choosing: {
          always: [
            { guard: 'noSuccessorLeft', target: '#idle' },
            { target: 'naming', actions: 'resetTries' },
          ],
        },
        naming: {
          entry: ['sendHandover', 'countTry'],
          after: {
            T208: [
              { guard: 'handoverTriesLeft', target: 'naming', reenter: true },
              { target: 'choosing', actions: 'passOver' },
            ],
          },
        },
      },
    },
  },
});
