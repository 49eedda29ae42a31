import { apiError } from '../src/daemon/api/exchange.js';
import type { Clip } from '../src/io/sources/clip.js';
import { describeOutcome } from '../src/peer/describe.js';
import type { PeerStatus } from '../src/peer/status.js';
import type { World } from './engine.js';
import type { StepRecord } from './results/record.js';
import type { FrameRecorder, Recorder } from './results/recorder.js';
import { looped, padded } from './scenario/clips.js';
import type { ActionStep, PeerStep, TransmitStep, WatchStep } from './scenario/scenario.js';

type Ending = Pick<StepRecord, 'answer' | 'error'>;

/** Takes the steps of peers. One that waits for its answer holds up no other. */
export class Cast {
  readonly #world: World;
  readonly #recorder: Recorder;
  readonly #clips: Map<string, Clip>;
  /** For each running peer: resolves once it answers. */
  readonly #ready = new Map<string, Promise<unknown>>();
  readonly #stopping = new Map<string, Promise<unknown>>();
  readonly #pending = new Map<StepRecord, PeerStep>();
  /** An engine that cannot start, kill or step a peer has not run the scenario. */
  #fault: { cause: unknown } | undefined;

  constructor(world: World, recorder: Recorder, clips: Map<string, Clip>, running: string[]) {
    this.#world = world;
    this.#recorder = recorder;
    this.#clips = clips;
    for (const peer of running) this.#ready.set(peer, Promise.resolve());
  }

  take(step: PeerStep, record: StepRecord): void {
    const { kind, peer } = step;
    if (kind === 'transmit' || kind === 'watch' || kind === 'action')
      return this.#request(step, record);
    if (kind === 'step-clock') {
      const stepped = this.#after(this.#ready.get(peer), () =>
        this.#world.stepClock(peer, step.byMs),
      );
      if (this.#ready.has(peer)) this.#ready.set(peer, stepped);
      return;
    }
    if (this.#ready.has(peer)) this.#kill(peer, kind === 'kill' && step.graceful === true);
    if (kind === 'kill') return;
    this.#ready.set(
      peer,
      this.#after(this.#stopping.get(peer), () => this.#world.start(peer)),
    );
  }

  async statuses(): Promise<Map<string, PeerStatus>> {
    const statuses = [...this.#ready].map(async ([peer, ready]) => {
      await ready;
      this.requireAudio();
      return [peer, await this.#world.status(peer)] as const;
    });
    return new Map(await Promise.all(statuses));
  }

  requireAudio(): void {
    if (this.#fault) throw this.#fault.cause;
  }

  /** Whatever has no answer yet stays pending. */
  async dismiss(): Promise<void> {
    this.#pending.clear();
    await Promise.all([...this.#stopping.values(), ...this.#ready.values()]);
  }

  #after(earlier: Promise<unknown> | undefined, task: () => Promise<void>): Promise<unknown> {
    return Promise.resolve(earlier)
      .then(task)
      .catch((cause: unknown) => (this.#fault ??= { cause }));
  }

  #kill(peer: string, graceful: boolean): void {
    for (const [record, step] of this.#pending) {
      if (step.peer === peer && this.#pending.delete(record)) record.state = 'interrupted';
    }
    this.#stopping.set(
      peer,
      this.#after(this.#ready.get(peer), () => this.#world.kill(peer, graceful)),
    );
    this.#ready.delete(peer);
  }

  #request(step: ActionStep | TransmitStep | WatchStep, record: StepRecord): void {
    record.state = 'pending';
    this.#pending.set(record, step);
    const ask = async (): Promise<Ending> => {
      await this.#ready.get(step.peer);
      if (!this.#pending.has(record)) return {};
      if (step.kind === 'transmit') return this.#transmit(step);
      if (step.kind === 'watch') return { answer: await this.#world.watch(step.peer, step) };
      return { answer: await this.#world.act(step.peer, step.action, step.parameters) };
    };
    void ask()
      .catch((cause: unknown): Ending => ({ error: apiError(cause) }))
      .then((ending) => {
        if (!this.#pending.delete(record)) return;
        Object.assign(record, ending, { state: ending.error ? 'failed' : 'done' });
      });
  }

  async #transmit({ peer, target, options, ...step }: TransmitStep): Promise<Ending> {
    const clip = step.clip === undefined ? undefined : this.#clips.get(step.clip);
    const durationMs = step.durationMs ?? clip?.durationMs ?? Infinity;
    let note: FrameRecorder | undefined;
    const outcome = await this.#world.transmit(peer, {
      target,
      options,
      frames: clip ? looped(padded(clip, step.kbps), durationMs) : [],
      durationMs,
      onFrame: (frame) => {
        note ??= this.#recorder.sending({ from: peer, target });
        note(frame, this.#world.now());
      },
    });
    if (outcome.result !== 'refused') return { answer: outcome };
    return { answer: outcome, error: { kind: 'refused', message: describeOutcome(outcome) } };
  }
}
