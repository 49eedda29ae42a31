import type { CameraConfig } from '../../config/camera.js';
import { gpsdAddressOf } from '../../config/roles.js';
import type { PeerConfig } from '../../config/schema.js';
import { followCamera } from '../../io/position/camera.js';
import { followGpsd } from '../../io/position/gpsd.js';
import type { FixListener } from '../../io/position/source.js';
import { BackOff } from '../../io/sources/supervision.js';
import { FIX_VALID_MS } from '../../peer/presence/whereabouts.js';
import { type Clock, Timer, systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { hostPortText } from '../../runtime/host-port.js';
import type { LiveCamera, Sources } from '../sources.js';
import type { Role, RoleContext } from './role.js';

const SUBJECT = 'gps';
/** A problem is logged whenever its words change, and a source's may change with every report. */
const REWORD_MS = 2000;

/** Gives the peer its fixes. Having none for as long as one is valid is a problem. */
export class GpsRole implements Role {
  readonly #context: RoleContext;
  readonly #clock: Clock;
  readonly #stopping = new AbortController();
  readonly #noFix: Timer;
  readonly #done: Promise<void>;
  /** What the source has said since its last fix. */
  #trouble: string | undefined;
  #camera: LiveCamera | undefined;

  constructor(
    context: RoleContext,
    sources: Pick<Sources, 'open'>,
    { gps, camera, microphone }: Pick<PeerConfig, 'gps' | 'camera' | 'microphone'>,
    clock = systemClock,
  ) {
    this.#context = context;
    this.#clock = clock;
    const gpsd = gpsdAddressOf(gps!);
    const silence = gpsd
      ? `gpsd at ${hostPortText(gpsd)} reports no position`
      : 'no MISB 0601 KLV comes from the camera';
    this.#noFix = new Timer(clock, () => {
      context.problems.raise(SUBJECT, this.#camera?.trouble() ?? this.#trouble ?? silence);
      this.#noFix.start(REWORD_MS);
    });
    this.#noFix.start(FIX_VALID_MS);
    this.#done = gpsd
      ? followGpsd(gpsd, { ...this.#listener, clock, signal: this.#stopping.signal })
      : this.#keepCameraOn(sources, camera!, microphone);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#done;
    this.#noFix.stop();
    this.#context.problems.clear(SUBJECT);
  }

  get #listener(): FixListener {
    return {
      onFix: (fix) => {
        this.#trouble = undefined;
        this.#noFix.start(FIX_VALID_MS);
        this.#context.peer.noteFix(fix);
        this.#context.problems.clear(SUBJECT);
      },
      onTrouble: (cause) => (this.#trouble = cause),
    };
  }

  /** With the microphone, because a transmission that joins later gets the camera as it was opened. */
  async #keepCameraOn(
    sources: Pick<Sources, 'open'>,
    camera: CameraConfig,
    microphone: string | undefined,
  ): Promise<void> {
    const [clock, { signal }] = [this.#clock, this.#stopping];
    const backOff = new BackOff({ clock, signal });
    while (!signal.aborted) {
      const startedAt = clock.now();
      const turn = new AbortController();
      signal.addEventListener('abort', () => turn.abort(), { signal: turn.signal });
      try {
        const source = await sources.open(camera, turn.signal, { loop: true, microphone });
        [this.#camera, this.#trouble] = [source.live, undefined];
        await followCamera(source, turn.signal, this.#listener);
      } catch (error) {
        this.#trouble = causeOf(error);
      }
      this.#camera = undefined;
      turn.abort();
      if (!signal.aborted) await backOff.pauseAfter(clock.now() - startedAt);
    }
  }
}
