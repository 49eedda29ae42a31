import { causeOf, McvError } from '../../runtime/errors.js';
import type { VideoFrame } from '../../codec/frame.js';
import { type FfmpegInput, Rerun } from './ffmpeg.js';
import type { LiveTimeline } from './live-timeline.js';
import { BackOff, type Device, FIRST_FRAME_MS, runOnce, type Supervision } from './supervision.js';

/** A camera's frames for ever, across drop-outs. It fails only if the camera never gave one. */
export async function* superviseCamera(
  input: FfmpegInput,
  timeline: LiveTimeline,
  supervision: Supervision,
): AsyncGenerator<VideoFrame> {
  const { clock, signal, notify } = supervision;
  const camera: Device<VideoFrame> = {
    gives: 'video',
    read: (run) => input.read(run),
    patienceMs: FIRST_FRAME_MS,
    starts: ({ keyframe }) => keyframe,
  };
  const backOff = new BackOff(supervision);
  let lastFrameMs: number | undefined;
  let trouble: string | undefined;

  for (;;) {
    let runStartMs: number | undefined;
    try {
      for await (const frame of runOnce(camera, supervision)) {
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
      if (lastFrameMs === undefined) throw new McvError('failed', causeOf(error));
      if (trouble !== causeOf(error)) notify(`${causeOf(error)}; trying again until it is back`);
      trouble = causeOf(error);
    }
    await backOff.pauseAfter(runStartMs === undefined ? 0 : lastFrameMs! - runStartMs);
  }
}
