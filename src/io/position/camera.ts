import { codecOf } from '../../codec/registry.js';
import type { VideoFrame } from '../../codec/frame.js';
import { causeOf } from '../../runtime/errors.js';
import type { Camera } from '../sources/source.js';
import { Freshness } from './freshness.js';
import { uasPacketsIn } from './misb.js';
import type { FixListener } from './source.js';

const TROUBLES = {
  'no-fix': "the camera's KLV has no position",
  damaged: "the camera's KLV is damaged",
};

/** Gives the fixes in a camera's KLV. Resolves once the camera has ended or the signal aborts. */
export function followCamera(
  camera: Camera,
  signal: AbortSignal,
  listener: FixListener,
): Promise<void> {
  const freshness = new Freshness();
  const read = (frame: VideoFrame): void => {
    const klv = frame.nalUnits.flatMap((nal) => codecOf(frame).klvIn(nal) ?? []);
    for (const packet of klv.flatMap(uasPacketsIn)) {
      if (typeof packet === 'string') listener.onTrouble(TROUBLES[packet]);
      else if (freshness.isNew(packet)) listener.onFix(packet.fix);
      else listener.onTrouble("the camera's KLV repeats an old position");
    }
  };
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    // A camera that is already on begins with its frames since the last keyframe, however old.
    let isLive = false;
    const stop = camera({
      onFrame: (frame) => isLive && read(frame),
      onAudio() {},
      followRate() {},
      onEnd(error) {
        if (!signal.aborted) listener.onTrouble(error ? causeOf(error) : 'the camera has ended');
        resolve();
      },
    });
    isLive = true;
    signal.addEventListener('abort', () => resolve(stop()), { once: true });
  });
}
