import { KeyframeGate, type VideoFrame } from '../../codec/frame.js';
import type { ForwardConfig } from '../../config/roles.js';
import { openOutput } from '../../io/outputs/open.js';
import type { Output } from '../../io/outputs/output.js';
import { Splicer } from '../../io/splicer.js';
import type { PeerEvent } from '../../peer/events.js';
import type { Offer } from '../../peer/interests.js';
import type { Reception } from '../../peer/reception.js';
import { URGENCIES } from '../../protocol/messages.js';
import { isGroup, isParty } from '../../protocol/parties.js';
import { Timer, systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { addressesOf } from '../../runtime/interfaces.js';
import { onEachReception } from '../each-reception.js';
import type { Role, RoleContext } from './role.js';

const RETRY_MS = 2000;
/** Further behind than this, it skips to a keyframe. */
const MAX_WAITING_FRAMES = 1024;

const rankOf = ({ urgency }: Offer): number => URGENCIES.indexOf(urgency);

/**
 * Sends received video on to one address, a stream at a time: the first to come, unless another is
 * more urgent. The streams are joined into one, so that a player need not be started again.
 */
export class Forwarder implements Role {
  readonly #context: RoleContext;
  readonly #config: ForwardConfig;
  readonly #subject: string;
  readonly #splicer = new Splicer();
  readonly #gate = new KeyframeGate(true);
  readonly #retry = new Timer(systemClock, () => this.#open());
  readonly #stopListening: () => void;
  #opening: Promise<void> = Promise.resolve();
  #output: Output | undefined;
  #current: { reception: Reception; stopReading(): void } | undefined;
  #lastFrameAt = 0;
  #waitingFrames = 0;
  #isStopped = false;

  constructor(context: RoleContext, config: ForwardConfig) {
    this.#context = context;
    this.#config = config;
    this.#subject = `forward ${config.to}`;
    this.#stopListening = onEachReception(context.peer, () => this.#choose(), {
      wants: (offer) => this.#wouldTake(offer) && this.#wants(offer),
      needsOne: true,
    });
    context.peer.on('event', this.#onEvent);
    this.#open();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#stopListening();
    this.#context.peer.off('event', this.#onEvent);
    await this.#opening;
    this.#retry.stop();
    await this.#close();
    this.#context.problems.clear(this.#subject);
  }

  readonly #onEvent = ({ type }: PeerEvent): void => {
    if (type === 'transmitter-changed') this.#choose();
  };

  #open(): void {
    const { to, interface: name } = this.#config;
    const interfaceAddress = name && addressesOf(name, 4)[0];
    this.#opening = openOutput(to, { interfaceAddress }).then(
      (output) => {
        this.#output = output;
        this.#context.problems.clear(this.#subject);
        this.#choose();
      },
      (error: unknown) => this.#fail(error),
    );
  }

  async #close(): Promise<void> {
    const output = this.#output;
    this.#current?.stopReading();
    this.#output = this.#current = undefined;
    await output?.close();
  }

  #fail(error: unknown): void {
    this.#context.problems.raise(
      this.#subject,
      `cannot forward to ${this.#config.to}: ${causeOf(error)}`,
    );
    void this.#close();
    if (!this.#isStopped) this.#retry.start(RETRY_MS);
  }

  #wants({ target, isPrivate, from }: Offer): boolean {
    const { group, from: user } = this.#config;
    if (user !== undefined && !isParty(from, user)) return false;
    if (group === undefined) return true;
    const { groups } = this.#context.peer.status();
    return !isPrivate && groups.some((known) => known.name === target && isGroup(known, group));
  }

  #wouldTake(offer: Offer): boolean {
    const current = this.#current?.reception;
    return this.#output !== undefined && (!current || rankOf(offer) > rankOf(current));
  }

  #choose(): void {
    const output = this.#output;
    const wanted = this.#context.peer.receptions().filter((reception) => this.#wants(reception));
    const [best] = wanted.sort((a, b) => rankOf(b) - rankOf(a));
    if (!output || !best || !this.#wouldTake(best)) return;
    this.#current?.stopReading();
    this.#splicer.restart(systemClock.now() - this.#lastFrameAt);
    if (best.hasAudio) output.expectAudio?.();
    const stopReading = best.read({
      onFrame: (frame) => this.#write(output, frame),
      onAudio: ({ payload, timestamp }) =>
        void output.writeAudio?.({ payload, timestamp: timestamp + this.#splicer.offset }),
      onEnd: () => {
        this.#current = undefined;
        this.#choose();
      },
    });
    this.#current = { reception: best, stopReading };
  }

  #write(output: Output, frame: VideoFrame): void {
    const timestamp = this.#splicer.place(frame);
    this.#lastFrameAt = systemClock.now();
    if (!this.#gate.admits(frame.keyframe, this.#waitingFrames <= MAX_WAITING_FRAMES)) return;
    this.#waitingFrames++;
    output
      .write({ ...frame, timestamp })
      .catch((error: unknown) => output === this.#output && this.#fail(error))
      .finally(() => this.#waitingFrames--);
  }
}
