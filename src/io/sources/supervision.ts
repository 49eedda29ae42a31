import { type Clock, Timer } from '../../runtime/clock.js';
import type { Notify } from './source.js';

/** A live source that gives nothing for this long has stalled. */
export const STALL_MS = 5000;
/** Long enough to connect and then wait out a camera that sends a keyframe every 10 s. */
export const FIRST_FRAME_MS = 20_000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 5000;
/** A run that lasts this long resets the back-off. */
const STEADY_MS = 10_000;

export interface Supervision {
  clock: Clock;
  signal: AbortSignal;
  notify: Notify;
}

export interface Device<Item> {
  gives: 'video' | 'audio';
  read(signal: AbortSignal): AsyncIterable<Item>;
  /** How long it gets to give an item that `starts`. */
  patienceMs: number;
  starts(item: Item): boolean;
}

/** One run of a live device, from where it starts. It has no end, so this always throws. */
export async function* runOnce<Item>(
  device: Device<Item>,
  { clock, signal }: Supervision,
): AsyncGenerator<Item> {
  signal.throwIfAborted();
  const run = new AbortController();
  let { patienceMs } = device;
  let started = false;
  const stop = (): void => run.abort(new Error(`no ${device.gives} for ${patienceMs / 1000} s`));
  const watchdog = new Timer(clock, stop);
  signal.addEventListener('abort', stop);
  watchdog.start(patienceMs);
  try {
    for await (const item of device.read(run.signal)) {
      started ||= device.starts(item);
      if (!started) continue;
      watchdog.start((patienceMs = STALL_MS));
      yield item;
    }
    throw new Error(`the ${device.gives} stopped`);
  } finally {
    watchdog.stop();
    signal.removeEventListener('abort', stop);
  }
}

/** The pauses between runs, which grow for as long as runs are short. */
export class BackOff {
  readonly #supervision: Omit<Supervision, 'notify'>;
  #pauseMs = FIRST_RETRY_MS;

  constructor(supervision: Omit<Supervision, 'notify'>) {
    this.#supervision = supervision;
  }

  pauseAfter(runMs: number): Promise<void> {
    const { clock, signal } = this.#supervision;
    const pauseMs = runMs >= STEADY_MS ? FIRST_RETRY_MS : this.#pauseMs;
    this.#pauseMs = Math.min(2 * pauseMs, LONGEST_RETRY_MS);
    return new Promise((resolve) => {
      const end = (): void => {
        timer.stop();
        signal.removeEventListener('abort', end);
        resolve();
      };
      const timer = new Timer(clock, end);
      timer.start(signal.aborted ? 0 : pauseMs);
      signal.addEventListener('abort', end);
    });
  }
}
