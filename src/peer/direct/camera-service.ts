import type { Camera } from '../../io/sources/source.js';
import { FIRST_FRAME_MS } from '../../io/sources/supervision.js';
import { type Party, partyOf } from '../../protocol/parties.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import type { EventQueue } from '../event-queue.js';
import type { CameraUse } from '../status.js';
import type { Transmission } from '../transmission.js';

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

  /** Turns it on until the result is called, and says whether it gives a picture. */
  warmUp(done: (works: boolean) => void): () => void {
    const { clock, events } = this.#deps;
    const answer = (works: boolean): void => {
      if (patience.running) events.defer(() => done(works));
      patience.stop();
    };
    const patience = new Timer(clock, () => done(false));
    patience.start(FIRST_FRAME_MS);
    const ignore = (): void => {};
    const [onFrame, onEnd] = [() => answer(true), () => answer(false)];
    const stop = this.#camera!({ onFrame, onEnd, onAudio: ignore, followRate: ignore });
    return () => {
      patience.stop();
      stop();
    };
  }

  serve(
    transmission: Transmission,
    { purpose, by, to }: { purpose: CameraUse['purpose']; by: Party; to: string },
    onFirstFrame?: () => void,
  ): void {
    const camera = this.#camera;
    const logged: Camera = (reader) => {
      const time = new Date(this.#deps.clock.wallTime()).toISOString();
      const use = { purpose, by: partyOf(by), to, time, active: true };
      this.#uses = [
        use,
        ...this.#uses.filter(({ active }, index) => active || index < MAX_PAST_USES),
      ];
      this.#deps.events.emit({ type: 'camera-used', purpose, by: use.by, to });
      transmission.once('end', () => (use.active = false));
      if (camera) return camera(reader);
      reader.onEnd(new Error('there is no camera any more'));
      return () => {};
    };
    transmission.feed(logged, onFirstFrame);
  }
}
