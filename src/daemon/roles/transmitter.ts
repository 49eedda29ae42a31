import type { CameraConfig } from '../../config/camera.js';
import { once } from 'node:events';
import { BackOff, STALL_MS } from '../../io/sources/supervision.js';
import { Timer, systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import type { LiveCamera, OwnSource, Sources } from '../sources.js';
import type { Role, RoleContext } from './role.js';

const SUBJECT = 'transmitTo';
/** A camera gets longer than this to start, but from here on it is a problem. */
const SLOW_START_MS = 8000;

class CameraFailure extends Error {}

function noVideo(source: OwnSource | undefined): string {
  const trouble = source?.live?.trouble();
  return `the camera gives no video${trouble ? `: ${trouble}` : ''}`;
}

/** Calls back once the camera has stalled, has ended or is closed. */
function onStall(camera: LiveCamera, listener: () => void): void {
  const stall = new Timer(systemClock, listener);
  const wait = (): void => {
    stall.start(STALL_MS);
    camera.nextFrame().then(wait, () => stall.start(0));
  };
  wait();
}

export interface TransmitterSettings {
  group: string;
  camera: CameraConfig;
  microphone: string | undefined;
}

/** Keeps the camera going to a group. Only the user's own `stop` ends that. */
export class Transmitter implements Role {
  readonly #context: RoleContext;
  readonly #sources: Sources;
  readonly #settings: TransmitterSettings;
  readonly #stopping = new AbortController();
  readonly #done: Promise<void>;
  #isPaused = false;

  constructor(context: RoleContext, sources: Sources, settings: TransmitterSettings) {
    this.#context = context;
    this.#sources = sources;
    this.#settings = settings;
    this.#done = this.#run();
  }

  get isPaused(): boolean {
    return this.#isPaused;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#done;
    this.#noteProblem(undefined);
  }

  async #run(): Promise<void> {
    const { peer, log } = this.#context;
    const { signal } = this.#stopping;
    const { group } = this.#settings;
    const backOff = new BackOff({ clock: systemClock, signal });
    while (!signal.aborted) {
      const startedAt = systemClock.now();
      try {
        while (!peer.status().link.up) await once(peer, 'event', { signal });
        this.#isPaused = await this.#transmitOnce();
      } catch (error) {
        if (!signal.aborted) this.#noteProblem(error);
      }
      if (this.#isPaused)
        return log.warn(`no longer transmitting to ${group} by itself; reload to resume`);
      await this.#unlessEmergency(backOff.pauseAfter(systemClock.now() - startedAt));
    }
  }

  /** Cuts a pause short when our user declares an emergency. */
  async #unlessEmergency(pause: Promise<void>): Promise<void> {
    const { peer } = this.#context;
    const wasInEmergency = peer.status().emergency;
    let check = (): void => {};
    const declared = new Promise<void>((resolve) => {
      check = () => !wasInEmergency && peer.status().emergency && resolve();
    });
    peer.on('event', check);
    await Promise.race([pause, declared]);
    peer.off('event', check);
  }

  #noteProblem(error: unknown): void {
    const { peer, problems } = this.#context;
    peer.setCameraFailed(error instanceof CameraFailure);
    if (error === undefined) problems.clear(SUBJECT);
    else problems.raise(SUBJECT, `cannot transmit to ${this.#settings.group}: ${causeOf(error)}`);
  }

  /** Resolves with whether the user stopped it. */
  async #transmitOnce(): Promise<boolean> {
    const { peer } = this.#context;
    const { signal: stopping } = this.#stopping;
    const turn = new AbortController();
    stopping.addEventListener('abort', () => turn.abort(), { signal: turn.signal });
    try {
      const source = await this.#openCamera(turn.signal);
      turn.signal.throwIfAborted();
      if (peer.isLiveIn(this.#settings.group)) {
        // A push or a command has us on air, which is no problem.
        this.#noteProblem(undefined);
        return false;
      }
      const transmission = peer.transmit(this.#settings.group, {
        queue: true,
        audio: source.hasAudio,
      });
      turn.signal.addEventListener('abort', () => transmission.stop());
      transmission.once('queued', () => this.#noteProblem(undefined));
      transmission.once('granted', () => this.#noteProblem(undefined));
      // Also while we wait in the queue, so that a dead camera is never given a slot.
      if (source.live) onStall(source.live, () => transmission.fail(noVideo(source)));
      const outcome = await transmission.feed(source).ended();
      const { cause, detail } = 'cause' in outcome ? outcome : {};
      if (cause === 'source-failed') throw new CameraFailure(detail);
      if (cause === 'not-allowed') throw new Error(detail);
      return (
        outcome.result === 'stopped' &&
        !stopping.aborted &&
        !peer.isClosing &&
        !peer.isLiveIn(this.#settings.group)
      );
    } finally {
      turn.abort();
    }
  }

  /** Resolves once the camera gives video. */
  async #openCamera(signal: AbortSignal): Promise<OwnSource> {
    const { camera, microphone } = this.#settings;
    let source: OwnSource | undefined;
    const slow = new Timer(systemClock, () =>
      this.#noteProblem(new CameraFailure(noVideo(source))),
    );
    if (!this.#context.problems.all().some(({ subject }) => subject === SUBJECT))
      slow.start(SLOW_START_MS);
    try {
      const opened = (source = await this.#sources.open(camera, signal, {
        loop: true,
        microphone,
      }));
      await opened.live?.nextFrame();
      return opened;
    } catch (error) {
      throw new CameraFailure(causeOf(error));
    } finally {
      slow.stop();
    }
  }
}
