/** The parts that the charts of the two approaches have in common. */
import { participantSetup } from './participant-setup.js';

export const idle = participantSetup.createStateConfig({
  id: 'idle',
  description: 'silence, or has no permission',
  on: { 'user.transmit': { target: '#pendingRequest', actions: 'takeRequest' } },
});

export const cancel = { target: '#idle', actions: ['endAsAsked', 'sendRelease'] } as const;

/** Where a request goes when there is no slot for it. */
export const noSlot = [
  { guard: 'willQueue', target: '#queued' },
  { target: '#idle', actions: ['endRefused', 'withdraw'] },
] as const;

export const noAnswer = [
  { guard: 'willQueue', target: '#queued' },
  { target: '#idle', actions: ['endUnanswered', 'sendRelease'] },
] as const;

/** Our addition. Every waiter repeats its request, so all peers work out the same queue. */
export const queued = participantSetup.createStateConfig({
  id: 'queued',
  initial: 'repeating',
  states: {
    repeating: {
      entry: ['sendQueued', 'reportPosition'],
      after: {
        queueRepeat: [
          { guard: 'roomOrVictim', target: '#pendingRequest' },
          { target: 'repeating', reenter: true },
        ],
      },
      on: {
        departure: [
          { guard: 'roomOrVictim', target: '#pendingRequest' },
          { actions: 'reportPosition' },
        ],
        reranked: [
          { guard: 'roomOrVictim', target: '#pendingRequest' },
          { target: 'repeating', reenter: true },
        ],
        request: { actions: 'reportPosition' },
        heartbeat: { actions: 'reportPosition' },
      },
    },
  },
});
