import { type Clock, Timer } from '../../runtime/clock.js';
import { causeOf, McvError } from '../../runtime/errors.js';
import type { VideoFrame } from '../frame.js';
import type { FfmpegInput } from './ffmpeg.js';
import type { Notify } from './source.js';
import { Splicer } from './splicer.js';

/** Long enough to connect and then wait out a camera that sends a keyframe every 10 s. */
const FIRST_FRAME_MS = 20_000;
const STALL_MS = 5000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 5000;
/** A run that lasts this long resets the back-off. */
const STEADY_MS = 10_000;

interface Supervision {
  clock: Clock;
  signal: AbortSignal;
  notify: Notify;
}

/** A camera's frames for ever, across drop-outs. It fails only if the camera never gave one. */
export async function* superviseCamera(
  camera: FfmpegInput,
  supervision: Supervision,
): AsyncGenerator<VideoFrame> {
  const { clock, signal, notify } = supervision;
  const splicer = new Splicer();
  let lastFrameMs: number | undefined;
  let trouble: string | undefined;
  let retryMs = FIRST_RETRY_MS;

  for (;;) {
    let runStartMs: number | undefined;
    try {
      for await (const frame of runOnce(camera, supervision)) {
        const now = clock.now();
        if (runStartMs === undefined) {
          if (!frame.keyframe) continue;
          splicer.restart(now - (lastFrameMs ?? now));
          if (trouble) notify('the video is back');
          trouble = undefined;
          runStartMs = now;
        }
        if (now - runStartMs >= STEADY_MS) retryMs = FIRST_RETRY_MS;
        lastFrameMs = now;
        yield { ...frame, timestamp: splicer.place(frame) };
      }
    } catch (error) {
      signal.throwIfAborted();
      if (lastFrameMs === undefined) throw new McvError('failed', causeOf(error));
      if (trouble !== causeOf(error)) notify(`${causeOf(error)}; trying again until it is back`);
      trouble = causeOf(error);
    }
    await pause(retryMs, supervision);
    retryMs = Math.min(2 * retryMs, LONGEST_RETRY_MS);
  }
}

/** One run of ffmpeg. A camera has no end, so this always throws. */
async function* runOnce(
  camera: FfmpegInput,
  { clock, signal }: Supervision,
): AsyncGenerator<VideoFrame> {
  signal.throwIfAborted();
  const run = new AbortController();
  let patienceMs = FIRST_FRAME_MS;
  const stop = (): void => run.abort(new Error(`no video for ${patienceMs / 1000} s`));
  const watchdog = new Timer(clock, stop);
  signal.addEventListener('abort', stop);
  watchdog.start(patienceMs);
  try {
    for await (const frame of camera.read(run.signal)) {
      if (frame.keyframe) patienceMs = STALL_MS;
      if (patienceMs === STALL_MS) watchdog.start(patienceMs);
      yield frame;
    }
    throw new Error('the video stopped');
  } finally {
    watchdog.stop();
    signal.removeEventListener('abort', stop);
  }
}

function pause(durationMs: number, { clock, signal }: Supervision): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      timer.stop();
      signal.removeEventListener('abort', end);
      resolve();
    };
    const timer = new Timer(clock, end);
    timer.start(signal.aborted ? 0 : durationMs);
    signal.addEventListener('abort', end);
  });
}
