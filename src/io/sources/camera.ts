import type { VideoFrame } from '../../codec/frame.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { Rerun } from './ffmpeg.js';
import type { LiveTimeline } from './live-timeline.js';
import { BackOff, FIRST_FRAME_MS, type Supervision, runOnce } from './supervision.js';

export type ReadCamera = (signal: AbortSignal) => AsyncIterable<VideoFrame>;

/** One that calls us has no first frame to be late with. `next` waits for it, and gives undefined at its end. */
export type LiveCamera = { read: ReadCamera } | { next(): Promise<ReadCamera | undefined> };

/** A camera's frames for ever, across drop-outs. It fails only if one that we call never gave a frame. */
export async function* superviseCamera(
  camera: LiveCamera,
  timeline: LiveTimeline,
  supervision: Supervision,
): AsyncGenerator<VideoFrame> {
  const { clock, signal, notify } = supervision;
  const backOff = new BackOff(supervision);
  const isCalled = 'read' in camera;
  let lastFrameMs: number | undefined;
  let trouble: string | undefined;

  for (let read; (read = isCalled ? camera.read : await camera.next());) {
    let runStartMs: number | undefined;
    const starts = ({ keyframe }: VideoFrame): boolean => keyframe;
    try {
      const device = { gives: 'video', read, patienceMs: FIRST_FRAME_MS, starts } as const;
      for await (const frame of runOnce(device, supervision)) {
        const now = clock.now();
        if (runStartMs === undefined) {
          timeline.restart();
          if (trouble) notify('the video is back');
          trouble = undefined;
          runStartMs = now;
        }
        lastFrameMs = now;
        yield timeline.place(frame);
      }
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof Rerun) continue;
      if (isCalled && lastFrameMs === undefined) throw new McvError('failed', causeOf(error));
      const plan = isCalled ? 'trying again until it is back' : 'still listening';
      if (trouble !== causeOf(error)) notify(`${causeOf(error)}; ${plan}`);
      trouble = causeOf(error);
    }
    if (isCalled || runStartMs === undefined)
      await backOff.pauseAfter(runStartMs === undefined ? 0 : lastFrameMs! - runStartMs);
  }
}
