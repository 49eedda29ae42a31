import {
  type Actor,
  type ActorOptions,
  type AnyStateMachine,
  type InputFrom,
  createActor,
} from 'xstate';
import type { Clock } from '../runtime/clock.js';

/** Starts a machine on the injected clock. A delay of Infinity never fires. */
export function startActor<Machine extends AnyStateMachine>(
  machine: Machine,
  input: InputFrom<Machine>,
  clock: Clock,
): Actor<Machine> {
  const options: ActorOptions<AnyStateMachine> = {
    input,
    clock: {
      setTimeout: (callback: () => void, delayMs: number) =>
        Number.isFinite(delayMs) ? clock.setTimeout(callback, delayMs) : undefined,
      clearTimeout: (handle: unknown) => {
        if (handle !== undefined) clock.clearTimeout(handle);
      },
    },
  };
  return createActor<AnyStateMachine>(machine, options).start() as Actor<Machine>;
}
