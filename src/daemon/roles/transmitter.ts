import type { CameraConfig } from '../../config/camera.js';
import { once } from 'node:events';
import { BackOff, STALL_MS } from '../../io/sources/supervision.js';
import type { OwnStream } from '../../peer/own-stream.js';
import { isGroup } from '../../protocol/parties.js';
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

/** One opening of the camera. */
interface Opened {
  source: OwnSource;
  /** Aborted to close it. */
  use: AbortController;
  /** Aborted once it has stalled or is closed. */
  stall: AbortController;
}

/** Keeps the camera going to a group as one stream. Only a `stop` ends that, our user's or another's. */
export class Transmitter implements Role {
  readonly #context: RoleContext;
  readonly #sources: Sources;
  readonly #settings: TransmitterSettings;
  readonly #stopping = new AbortController();
  readonly #done: Promise<void>;
  #stream: OwnStream | undefined;
  /** It stays open between transmissions while its stream is recorded. */
  #camera: Opened | undefined;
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

  /** The user's `stop`, for a camera that is recorded while no transmission carries it. Returns whether it was. */
  pauseIfRecording(target: string): boolean {
    const stream = this.#stream;
    if (!this.#camera || !stream?.keeper || stream.hasEnded) return false;
    if (!isGroup({ name: stream.facts.target, id: stream.facts.audience }, target)) return false;
    this.#isPaused = true;
    this.#stopping.abort();
    return true;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#done;
  }

  async #run(): Promise<void> {
    const { log } = this.#context;
    const { signal } = this.#stopping;
    const { group } = this.#settings;
    const backOff = new BackOff({ clock: systemClock, signal });
    while (!signal.aborted && !this.#isPaused) {
      const startedAt = systemClock.now();
      try {
        if (await this.#transmitOnce()) this.#isPaused = true;
      } catch (error) {
        if (!signal.aborted) this.#noteProblem(error);
      }
      if (!this.#stream?.keeper || this.#camera?.stall.signal.aborted) this.#closeCamera();
      if (this.#isPaused)
        log.warn(`no longer transmitting to ${group} by itself; reload to resume`);
      else await this.#unlessEmergency(backOff.pauseAfter(systemClock.now() - startedAt));
    }
    this.#noteProblem(undefined);
    this.#stream?.end();
    this.#closeCamera();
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
    const { group } = this.#settings;
    if (this.#stream?.hasEnded) this.#closeCamera();
    while (peer.isStoppedIn(group)) await once(peer, 'event', { signal: stopping });
    const stream = (this.#stream =
      this.#stream?.hasEnded === false ? this.#stream : peer.startStream(group));
    while (!peer.status().link.up && !stream.keeper)
      await once(peer, 'event', { signal: stopping });
    const { source, stall } = (this.#camera ??= await this.#openCamera());
    stopping.throwIfAborted();
    if (peer.isLiveIn(group)) {
      // A push or a command has us on air, which is no problem.
      this.#closeCamera();
      this.#noteProblem(undefined);
      return false;
    }
    stream.hasAudio = source.hasAudio ?? false;
    if (stream.keeper) stream.run(source);
    if (!peer.status().link.up) this.#noteProblem(undefined);
    while (!peer.status().link.up && !stall.signal.aborted && !stream.hasEnded)
      await once(peer, 'event', { signal: stall.signal }).catch(() => {});
    if (stall.signal.aborted) throw new CameraFailure(noVideo(source));
    if (stream.hasEnded) return false;
    const transmission = peer.transmit(group, {
      queue: true,
      audio: source.hasAudio,
      continues: stream,
    });
    const over = new AbortController();
    // Also while we wait in the queue, so that a dead camera is never given a slot.
    stall.signal.addEventListener(
      'abort',
      () => (stopping.aborted ? transmission.stop() : transmission.fail(noVideo(source))),
      over,
    );
    transmission.once('queued', () => this.#noteProblem(undefined));
    transmission.once('granted', () => this.#noteProblem(undefined));
    const outcome = await transmission.feed(source).ended();
    over.abort();
    const { cause, detail } = 'cause' in outcome ? outcome : {};
    if (cause === 'not-allowed') stream.end();
    if (cause === 'source-failed' || outcome.result === 'finished' || stream.hasEnded)
      this.#closeCamera();
    if (cause === 'source-failed') throw new CameraFailure(detail);
    if (cause === 'not-allowed') throw new Error(detail);
    return (
      outcome.result === 'stopped' && !stopping.aborted && !peer.isClosing && !peer.isLiveIn(group)
    );
  }

  /** Resolves once the camera gives video. */
  async #openCamera(): Promise<Opened> {
    const { camera, microphone } = this.#settings;
    const [use, stall] = [new AbortController(), new AbortController()];
    this.#stopping.signal.throwIfAborted();
    use.signal.addEventListener('abort', () => stall.abort());
    this.#stopping.signal.addEventListener('abort', () => use.abort(), use);
    let source: OwnSource | undefined;
    const slow = new Timer(systemClock, () =>
      this.#noteProblem(new CameraFailure(noVideo(source))),
    );
    if (!this.#context.problems.all().some(({ subject }) => subject === SUBJECT))
      slow.start(SLOW_START_MS);
    try {
      source = await this.#sources.open(camera, use.signal, { loop: true, microphone });
      await source.live?.nextFrame();
      if (source.live) onStall(source.live, () => stall.abort());
      return { source, use, stall };
    } catch (error) {
      use.abort();
      throw new CameraFailure(causeOf(error));
    } finally {
      slow.stop();
    }
  }

  #closeCamera(): void {
    this.#stream?.pause();
    this.#camera?.use.abort();
    this.#camera = undefined;
  }
}
