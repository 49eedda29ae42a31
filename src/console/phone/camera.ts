import { Refusal, request, routeOf } from '../api.js';
import { type Hooks, NO_ANSWER, Session } from './session.js';

type Facing = 'environment' | 'user';

export interface StartOptions {
  queue?: boolean;
  override?: boolean;
  emergency?: boolean;
}

/** Longer than a private call rings. */
const ANSWER_WAIT_MS = 60_000;
const PICTURE = { width: 1280, height: 720, frameRate: { ideal: 25, max: 30 } };

const CAMERA_FAULTS: Record<string, string> = {
  NotAllowedError: "The camera is blocked. Allow it in the browser's settings for this page.",
  NotFoundError: 'This device has no camera.',
  NotReadableError: 'Another app is using the camera.',
};

const stopTracks = (tracks: MediaStreamTrack[] = []): void => tracks.forEach((one) => one.stop());

async function openCamera(facingMode: Facing, audio: boolean): Promise<MediaStream> {
  if (!isSecureContext)
    throw new Error(
      'The camera works only on an https address. Start the gateway with --tls auto.',
    );
  try {
    return await navigator.mediaDevices.getUserMedia({ video: { ...PICTURE, facingMode }, audio });
  } catch (cause) {
    // A picture without sound is better than none.
    if (audio) return openCamera(facingMode, false);
    throw new Error(CAMERA_FAULTS[(cause as Error).name] ?? 'The camera does not start.', {
      cause,
    });
  }
}

const inPlainWords = (error: unknown): Error =>
  error instanceof Refusal ? error : new Error(`The camera is not on air: ${NO_ANSWER}.`);

/** One time on air, from the tap to its end. */
interface Run {
  target: string;
  isOn: boolean;
  isFlipping?: boolean;
  started?: Promise<void>;
  stream?: MediaStream;
  session?: Session;
  sender?: RTCRtpSender;
  wakeLock?: Promise<WakeLockSentinel | undefined>;
}

async function addTracks(rtc: RTCPeerConnection, run: Run): Promise<void> {
  for (const track of run.stream!.getTracks()) {
    const { sender } = rtc.addTransceiver(track, { direction: 'sendonly' });
    if (track.kind === 'video') run.sender = sender;
  }
  // A group may allow only certain sizes, so a slow link should cost frames instead.
  const parameters = run.sender!.getParameters();
  parameters.degradationPreference = 'maintain-resolution';
  await run.sender!.setParameters(parameters).catch(() => {});
}

/** Sends this device's camera as the gateway's own transmission. */
export class BrowserCamera {
  readonly #hooks: Hooks;
  #run: Run | undefined;
  #facing: Facing = 'environment';

  constructor(hooks: Hooks) {
    this.#hooks = hooks;
  }

  get state(): 'off' | 'opening' | 'on' {
    return this.#run ? (this.#run.isOn ? 'on' : 'opening') : 'off';
  }

  get stream(): MediaStream | undefined {
    return this.#run?.stream;
  }

  get target(): string | undefined {
    return this.#run?.target;
  }

  /** While it is on, `emergency` raises that transmission. It resolves too if `stop` comes first. */
  async start(target: string, options: StartOptions): Promise<void> {
    const running = this.#run;
    if (running?.target === target) {
      if (!options.emergency) return running.started;
      await running.started?.catch(() => {});
      if (this.#run !== running) return this.start(target, options);
      await request(routeOf('whip', { target, ...options }), { method: 'POST' }).catch(
        (error: unknown) => {
          throw error instanceof Refusal
            ? error
            : new Error(`No emergency was raised: ${NO_ANSWER}.`);
        },
      );
      return;
    }
    if (running && !options.emergency)
      throw new Error(`This camera is on air to ${running.target}. Stop that first.`);
    this.stop();
    const run: Run = (this.#run = { target, isOn: false });
    run.started = this.#open(run, options).catch((error: unknown) => {
      if (this.#run !== run) return;
      this.stop();
      throw error;
    });
    this.#hooks.onChange();
    return run.started;
  }

  async flip(): Promise<void> {
    const run = this.#run;
    if (!run?.isOn || run.isFlipping) return;
    run.isFlipping = true;
    // A phone opens only one camera at a time.
    stopTracks(run.stream!.getVideoTracks());
    try {
      await this.#turn(run, this.#facing === 'user' ? 'environment' : 'user').catch(() => {
        if (this.#run !== run) return;
        this.#hooks.onFault('The other camera does not start.');
        return this.#turn(run, this.#facing);
      });
    } catch {
      this.#fail(run, 'the camera does not start again');
    }
    run.isFlipping = false;
  }

  stop(): void {
    const run = this.#run;
    if (!run) return;
    this.#run = undefined;
    run.session?.close();
    stopTracks(run.stream?.getTracks());
    void run.wakeLock?.then((lock) => lock?.release());
    this.#hooks.onChange();
  }

  async #open(run: Run, options: StartOptions): Promise<void> {
    const stream = await openCamera(this.#facing, true);
    if (this.#run !== run) return stopTracks(stream.getTracks());
    this.#show(run, stream);
    const session = (run.session = new Session((reason) => this.#fail(run, reason)));
    const isOpen = await session
      .open(routeOf('whip', { target: run.target, ...options }), ANSWER_WAIT_MS, (rtc) =>
        addTracks(rtc, run),
      )
      .catch((error: unknown) => {
        throw inPlainWords(error);
      });
    if (this.#run !== run) return;
    if (!isOpen) {
      this.stop();
      return this.#hooks.onFault(
        'The gateway was already on air with another camera. That video is now an emergency.',
      );
    }
    // A phone stops its camera when its screen locks.
    run.wakeLock = navigator.wakeLock?.request().catch(() => undefined);
    run.isOn = true;
    this.#hooks.onChange();
  }

  async #turn(run: Run, facing: Facing): Promise<void> {
    const tracks = (await openCamera(facing, false)).getTracks();
    if (this.#run !== run) return stopTracks(tracks);
    this.#facing = facing;
    this.#show(run, new MediaStream([...tracks, ...run.stream!.getAudioTracks()]));
    await run.sender!.replaceTrack(tracks[0]!);
  }

  #show(run: Run, stream: MediaStream): void {
    run.stream = stream;
    stream.getVideoTracks()[0]!.onended = () => this.#fail(run, 'the camera was turned off');
    this.#hooks.onChange();
  }

  #fail(run: Run, reason: string | undefined): void {
    if (this.#run !== run) return;
    this.stop();
    if (reason) this.#hooks.onFault(`This camera is off the air: ${reason}.`);
  }
}
