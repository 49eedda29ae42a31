import { EventEmitter } from 'node:events';
import { openLiveVoice } from '../../io/sources/live-voice.js';
import { type MicrophoneUse, microphonesInUse } from '../../io/sources/microphone.js';
import { BackOff } from '../../io/sources/supervision.js';
import type { Voice } from '../../io/sources/voice.js';
import { systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import type { Role, RoleContext } from './role.js';

const SUBJECT = 'microphone';

/** Keeps the microphone open, so that a talk waits for no device and has its first syllable. */
export class MicrophoneRole implements Role {
  /** While the device works. A reader detaches when it is done, and never closes it. */
  voice: Voice | undefined;
  readonly #context: RoleContext;
  readonly #shared: NonNullable<MicrophoneUse['shared']> = new EventEmitter();
  readonly #use: MicrophoneUse;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;

  constructor(context: RoleContext, name: string) {
    this.#context = context;
    // There may be no camera to hear of a failure.
    this.#use = { name, shared: this.#shared.on('error', () => {}) };
    for (const other of microphonesInUse) if (other.name === name) other.release?.();
    microphonesInUse.add(this.#use);
    this.#running = this.#keepOpen();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
    microphonesInUse.delete(this.#use);
    this.#context.problems.clear(SUBJECT);
  }

  async #keepOpen(): Promise<void> {
    const { signal } = this.#stopping;
    const backOff = new BackOff({ clock: systemClock, signal });
    while (!signal.aborted) {
      const startedAt = systemClock.now();
      const cause = await this.#run().catch(
        (error: unknown) => `cannot open the microphone ${this.#use.name}: ${causeOf(error)}`,
      );
      this.voice = undefined;
      this.#shared.emit('error', new Error(cause));
      if (signal.aborted) return;
      this.#use.trouble = cause;
      this.#context.problems.raise(SUBJECT, cause);
      await backOff.pauseAfter(systemClock.now() - startedAt);
    }
  }

  /** Resolves with why it ended. */
  async #run(): Promise<string> {
    const voice = await openLiveVoice(this.#use.name, {
      signal: this.#stopping.signal,
      notify: (text) => this.#context.log.warn(text),
      onPacket: (packet) => this.#shared.emit('packet', packet),
    });
    this.voice = voice;
    this.#use.trouble = undefined;
    this.#context.problems.clear(SUBJECT);
    return (await voice.ended)?.message ?? 'it is no longer open for voice';
  }
}
