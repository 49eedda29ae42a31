import { parse } from 'yaml';
import type { AudioPacket } from '../src/codec/frame.js';
import { apiError } from '../src/daemon/api/exchange.js';
import type { Clip } from '../src/io/sources/clip.js';
import { describeOutcome, describeTalkOutcome } from '../src/peer/describe.js';
import type { Invitation } from '../src/peer/membership/invitations.js';
import { McvError } from '../src/runtime/errors.js';
import type { PeerStatus } from '../src/peer/status.js';
import type { Outcome } from '../src/protocol/transmission/port.js';
import type { World } from './engine.js';
import type { StepRecord } from './results/record.js';
import type { FrameRecorder, Recorder, VoiceRecorder } from './results/recorder.js';
import { looped, padded } from './scenario/clips.js';
import type {
  ActionStep,
  PeerStep,
  Scenario,
  TalkStep,
  TransmitStep,
  WatchStep,
} from './scenario/scenario.js';
import { repeated } from './scenario/speech.js';

type Ending = Pick<StepRecord, 'answer' | 'error'>;

interface Media {
  clips: Map<string, Clip>;
  speech: AudioPacket[];
}

function endingOf(outcome: Outcome, describe: (outcome: Outcome) => string): Ending {
  if (outcome.result !== 'refused') return { answer: outcome };
  return { answer: outcome, error: { kind: 'refused', message: describe(outcome) } };
}

/** Takes the steps of peers. One that waits for its answer holds up no other. */
export class Cast {
  readonly #world: World;
  readonly #recorder: Recorder;
  readonly #media: Media;
  readonly #peers: Scenario['peers'];
  /** For each running peer: resolves once it answers. */
  readonly #ready = new Map<string, Promise<unknown>>();
  readonly #stopping = new Map<string, Promise<unknown>>();
  readonly #pending = new Map<StepRecord, PeerStep>();
  /** An engine that cannot start, kill or step a peer has not run the scenario. */
  #fault: { cause: unknown } | undefined;

  constructor(world: World, recorder: Recorder, media: Media, peers: Scenario['peers']) {
    this.#world = world;
    this.#recorder = recorder;
    this.#media = media;
    this.#peers = peers;
    for (const { name, runningAtStart } of peers)
      if (runningAtStart) this.#ready.set(name, Promise.resolve());
  }

  take(step: PeerStep, record: StepRecord): void {
    const { kind, peer } = step;
    if (kind === 'transmit' || kind === 'talk' || kind === 'watch' || kind === 'action')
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
      this.#after(this.#stopping.get(peer), async () => {
        if (step.invitedBy) await this.#admit(peer, step.invitedBy);
        await this.#world.start(peer);
      }),
    );
  }

  async statuses(): Promise<Map<string, PeerStatus>> {
    const statuses = [...this.#ready].map(async ([peer, ready]) => {
      await ready;
      this.requireNoFault();
      return [peer, await this.#world.status(peer)] as const;
    });
    return new Map(await Promise.all(statuses));
  }

  requireNoFault(): void {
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

  /** The guest keeps its settings in the scenario, and takes only the keys. */
  async #admit(name: string, manager: string): Promise<void> {
    if (!this.#ready.has(manager))
      throw new McvError('invalid', `${manager} is not running, and so cannot invite ${name}`);
    await this.#ready.get(manager);
    const { config } = this.#peers.find((peer) => peer.name === name)!;
    const groups = config.groups.filter(({ security }) => !security).map(({ id }) => id);
    const { code } = (await this.#world.act(manager, 'invite', { name, groups })) as Invitation;
    config.keys = (parse(await this.#world.enrol(name, code)) as { keys: string }).keys;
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

  #request(step: ActionStep | TransmitStep | TalkStep | WatchStep, record: StepRecord): void {
    record.state = 'pending';
    this.#pending.set(record, step);
    const ask = async (): Promise<Ending> => {
      await this.#ready.get(step.peer);
      if (!this.#pending.has(record)) return {};
      if (step.kind === 'transmit') return this.#transmit(step);
      if (step.kind === 'talk') return this.#talk(step);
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
    const clip = step.clip === undefined ? undefined : this.#media.clips.get(step.clip);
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
    return endingOf(outcome, describeOutcome);
  }

  async #talk({ peer, target, options, durationMs }: TalkStep): Promise<Ending> {
    let note: VoiceRecorder | undefined;
    const outcome = await this.#world.talk(peer, {
      target,
      options,
      packets: repeated(this.#media.speech, durationMs),
      onPacket: (packet) => {
        note ??= this.#recorder.speaking(peer, target);
        note(packet, this.#world.now());
      },
    });
    return endingOf(outcome, describeTalkOutcome);
  }
}
