import { initialContext, participantSetup } from './participant-setup.js';
import { cancel, idle, noAnswer, noSlot, queued } from './shared-states.js';

/** Transmission control with no arbitrator: TS 23.281 7.7.2.1, 7.7.2.3A, 7.7.2.6 and 7.7.2.10. */
export const selfArbitrationMachine = participantSetup.createMachine({
  id: 'selfArbitration',
  context: initialContext,
  initial: 'idle',
  states: {
    idle,

    pendingRequest: {
      id: 'pendingRequest',
      after: { deadline: [{ guard: 'cannotWait', target: 'hasPermission' }, ...noAnswer] },
      on: {
        granted: 'hasPermission',
        rejected: [{ guard: 'anyway', target: 'hasPermission' }, ...noSlot],
        'user.stop': cancel,
      },
      initial: 'deciding',
      states: {
        deciding: {
          always: [
            { guard: 'room', target: 'claiming', actions: 'resetTries' },
            { guard: 'victimFound', target: 'overriding' },
            { guard: 'anyway', target: '#hasPermission' },
            ...noSlot,
          ],
        },
        // Our addition: a moment's notice, so that simultaneous starts settle before any video.
        claiming: {
          entry: ['sendTaken', 'countTry'],
          after: {
            claimRepeat: [
              { guard: 'triesLeft', target: 'claiming', reenter: true },
              { guard: 'room', target: '#hasPermission' },
              { target: 'deciding' },
            ],
          },
        },
        overriding: { entry: 'sendOverride', after: { T201: 'deciding' } },
      },
    },

    queued: { ...queued, on: { granted: 'hasPermission', 'user.stop': cancel } },

    hasPermission: {
      id: 'hasPermission',
      entry: ['noteDuration', 'begin', 'resetTries'],
      after: { T206: { actions: 'warn' }, timeLimit: { actions: 'raiseOutOfTime' } },
      on: {
        'user.stop': cancel,
        request: [
          { guard: 'mustGiveWay', target: 'idle', actions: ['giveWay', 'sendRelease'] },
          { guard: 'aimedAtUs', actions: 'refuse' },
        ],
        // The newcomer may not have heard us yet.
        tentative: { guard: 'nearLimit', actions: 'sendTaken' },
        heartbeat: { guard: 'pastLimit', target: 'idle', actions: ['endPastLimit', 'sendRelease'] },
      },
      initial: 'repeating',
      states: {
        repeating: {
          entry: ['sendTaken', 'countTry'],
          after: { heartbeat: { target: 'repeating', reenter: true } },
        },
      },
    },
  },
});
