import { type Clock, Timer } from './clock.js';

/** Returns a function that runs tasks in order, once the work in hand is over. */
export function deferral(clock: Clock): (task: () => void) => void {
  const tasks: (() => void)[] = [];
  const drain = new Timer(clock, () => {
    while (tasks.length > 0) tasks.shift()!();
  });
  return (task) => {
    tasks.push(task);
    if (!drain.running) drain.start(0);
  };
}
