import type { Camera, CameraReader } from '../../io/sources/source.js';
import { FIRST_FRAME_MS, STALL_MS } from '../../io/sources/supervision.js';
import { type Party, partyOf } from '../../protocol/parties.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { FrameFeed } from '../../transport/frame-feed.js';
import type { EventQueue } from '../event-queue.js';
import type { CameraUse } from '../status.js';

const MAX_PAST_USES = 16;

export interface CameraServiceDeps {
  clock: Clock;
  events: EventQueue;
}

/** The one camera that other peers can ask for, and the record of who did. */
export class CameraService {
  /** It should be on, and gives no video. */
  hasFailed = false;
  readonly #deps: CameraServiceDeps;
  #camera: Camera | undefined;
  #uses: CameraUse[] = [];

  constructor(deps: CameraServiceDeps, camera: Camera | undefined) {
    this.#deps = deps;
    this.#camera = camera;
  }

  get exists(): boolean {
    return this.#camera !== undefined;
  }

  get hasAudio(): boolean {
    return this.#camera?.hasAudio ?? false;
  }

  /** Uses that are running keep the camera that they had. */
  replace(camera: Camera | undefined): void {
    this.#camera = camera;
  }

  /** Newest first. */
  uses(): CameraUse[] {
    return this.#uses.map((use) => ({ ...use }));
  }

  /** The camera as it is now. */
  unrecorded(): Camera {
    const camera = this.#camera;
    return (reader) => {
      if (camera) return camera(reader);
      reader.onEnd(new Error('there is no camera any more'));
      return () => {};
    };
  }

  /** The same, for one use that goes on record when it is turned on. */
  forUse(purpose: CameraUse['purpose'], party: Party, to: string): Camera {
    const camera = this.unrecorded();
    return (reader) => {
      const time = new Date(this.#deps.clock.wallTime()).toISOString();
      const use = { purpose, by: partyOf(party), to, time, active: true };
      const kept = this.#uses.filter(({ active }, index) => active || index < MAX_PAST_USES);
      this.#uses = [use, ...kept];
      this.#deps.events.emit({ type: 'camera-used', purpose, by: use.by, to });
      const stop = camera(reader);
      return () => {
        use.active = false;
        stop();
      };
    };
  }

  /**
   * Turns a camera on until the result is called. Calls back at its first picture, with a camera
   * that goes on from there, or with none if it gives no picture in time.
   */
  warmUp(camera: Camera, done: (warm?: Camera) => void): () => void {
    const feed = new FrameFeed();
    const patience = new Timer(this.#deps.clock, () => done());
    let [reader, limitRate, failure]: [CameraReader?, ((kbps: number) => void)?, unknown?] = [];
    const warm: Camera = (next) => {
      (reader = next).followRate((kbps) => limitRate?.(kbps));
      return feed.subscribe({ ...next, onEnd: () => next.onEnd(failure) });
    };
    warm.isLive = true;
    const answer = (result?: Camera): void => {
      if (patience.running) this.#deps.events.defer(() => done(result));
      patience.stop();
    };
    patience.start(this.hasFailed ? STALL_MS : FIRST_FRAME_MS);
    const stop = camera({
      onFrame(frame) {
        feed.push(frame);
        answer(warm);
      },
      onAudio: (packet) => reader?.onAudio(packet),
      followRate: (listener) => (limitRate = listener),
      onEnd(error) {
        failure = error;
        feed.end();
        answer();
      },
    });
    return () => {
      patience.stop();
      stop();
    };
  }
}
