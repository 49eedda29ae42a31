import { assign, setup } from 'xstate';
import type { Timers } from '../timers.js';

export interface AlertPort {
  timers: Timers;
  sendAlert(): void;
  sendCancel(): void;
}

export interface Context {
  port: AlertPort;
  tries: number;
}

/** Our own emergency alert in one group: TS 23.281 7.1.3.9; TS 24.281 11.3. */
export const alertMachine = setup({
  types: {
    context: {} as Context,
    input: {} as AlertPort,
    events: {} as { type: 'user.alert' | 'user.cancel' | 'cancelledByAnother' },
  },
  delays: {
    TFE2: ({ context: { tries, port } }) =>
      tries < 2 * port.timers.controlTries ? port.timers.heartbeatMs : port.timers.alertRepeatMs,
    cancelRepeat: ({ context }) => context.port.timers.heartbeatMs,
  },
  guards: { triesLeft: ({ context }) => context.tries < 2 * context.port.timers.controlTries },
  actions: {
    sendAlert: ({ context }) => context.port.sendAlert(),
    sendCancel: ({ context }) => context.port.sendCancel(),
    countTry: assign({ tries: ({ context }) => context.tries + 1 }),
    resetTries: assign({ tries: 0 }),
  },
}).createMachine({
  id: 'alert',
  context: ({ input }) => ({ port: input, tries: 0 }),
  initial: 'calm',
  states: {
    calm: { on: { 'user.alert': { target: 'alerting', actions: 'resetTries' } } },
    alerting: {
      entry: ['sendAlert', 'countTry'],
      after: { TFE2: { target: 'alerting', reenter: true } },
      on: {
        'user.alert': { target: 'alerting', reenter: true, actions: 'resetTries' },
        'user.cancel': { target: 'cancelling', actions: 'resetTries' },
        cancelledByAnother: 'calm',
      },
    },
    cancelling: {
      entry: ['sendCancel', 'countTry'],
      after: {
        cancelRepeat: [
          { guard: 'triesLeft', target: 'cancelling', reenter: true },
          { target: 'calm' },
        ],
      },
      on: { 'user.alert': { target: 'alerting', actions: 'resetTries' } },
    },
  },
});
