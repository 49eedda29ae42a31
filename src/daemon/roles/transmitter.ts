import { once } from 'node:events';
import { describeOutcome } from '../../peer/describe.js';
import { systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { BackOff } from '../../media/sources/supervision.js';
import { pumpOnceGranted, pumpSource } from '../pump.js';
import type { Sources } from '../sources.js';
import type { Role, Workplace } from './role.js';

const SUBJECT = 'transmitTo';

export interface TransmitterSettings {
  group: string;
  camera: string;
  microphone: string | undefined;
}

/** Keeps the camera going to a group. Only the user's own `stop` ends that. */
export class Transmitter implements Role {
  readonly #workplace: Workplace;
  readonly #sources: Sources;
  readonly #settings: TransmitterSettings;
  readonly #stopping = new AbortController();
  readonly #done: Promise<void>;
  #isPaused = false;

  constructor(workplace: Workplace, sources: Sources, settings: TransmitterSettings) {
    this.#workplace = workplace;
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
    this.#workplace.problems.clear(SUBJECT);
  }

  async #run(): Promise<void> {
    const { peer, problems, log } = this.#workplace;
    const { signal } = this.#stopping;
    const { group } = this.#settings;
    const backOff = new BackOff({ clock: systemClock, signal });
    while (!signal.aborted) {
      const startedAt = systemClock.now();
      try {
        if (!peer.status().link.up) await this.#untilLinkIsUp();
        this.#isPaused = await this.#transmitOnce();
      } catch (error) {
        if (!signal.aborted)
          problems.raise(SUBJECT, `cannot transmit to ${group}: ${causeOf(error)}`);
      }
      if (this.#isPaused)
        return log.warn(`no longer transmitting to ${group} by itself; reload to resume`);
      await backOff.pauseAfter(systemClock.now() - startedAt);
    }
  }

  async #untilLinkIsUp(): Promise<void> {
    const { peer } = this.#workplace;
    while (!peer.status().link.up) await once(peer, 'event', { signal: this.#stopping.signal });
  }

  /** Resolves with whether the user stopped it. */
  async #transmitOnce(): Promise<boolean> {
    const { peer, problems } = this.#workplace;
    const { group, camera, microphone } = this.#settings;
    const { signal: stopping } = this.#stopping;
    const turn = new AbortController();
    stopping.addEventListener('abort', () => turn.abort(), { signal: turn.signal });
    try {
      const source = await this.#sources.open(camera, turn.signal, { loop: true, microphone });
      turn.signal.throwIfAborted();
      const transmission = peer.transmit(group, { queue: true, audio: source.hasAudio });
      turn.signal.addEventListener('abort', () => transmission.stop());
      transmission.once('queued', () => problems.clear(SUBJECT));
      transmission.once('granted', () => problems.clear(SUBJECT));
      const outcome = await pumpOnceGranted(transmission, () =>
        pumpSource(source, transmission),
      ).ended();
      const isFault =
        'cause' in outcome && ['source-failed', 'not-allowed'].includes(outcome.cause);
      if (isFault) throw new Error(describeOutcome(outcome));
      return outcome.result === 'stopped' && !stopping.aborted && !peer.isClosing;
    } finally {
      turn.abort();
    }
  }
}
