import type { ForwardConfig } from '../../config/roles.js';
import type { VideoFrame } from '../../media/frame.js';
import { type VideoSink, openSink } from '../../media/sinks/open.js';
import { Splicer } from '../../media/splicer.js';
import type { PeerEvent } from '../../peer/events.js';
import type { Reception } from '../../peer/reception.js';
import { URGENCIES, isGroup, isParty } from '../../protocol/messages.js';
import { Timer, systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { addressesOf } from '../../runtime/interfaces.js';
import { onEachReception } from '../each-reception.js';
import type { Role, Workplace } from './role.js';

const RETRY_MS = 2000;
/** Further behind than this, it skips to a keyframe. */
const MAX_WAITING_FRAMES = 1024;

const rankOf = ({ urgency }: Reception): number => URGENCIES.indexOf(urgency);

/**
 * Sends received video on to one address, a stream at a time: the first to come, unless another is
 * more urgent. The streams are joined into one, so that a player need not be started again.
 */
export class Forwarder implements Role {
  readonly #workplace: Workplace;
  readonly #config: ForwardConfig;
  readonly #subject: string;
  readonly #splicer = new Splicer();
  readonly #retry = new Timer(systemClock, () => this.#open());
  readonly #stopListening: () => void;
  #opening: Promise<void> = Promise.resolve();
  #sink: VideoSink | undefined;
  #current: { reception: Reception; stopReading(): void } | undefined;
  #lastFrameAt = 0;
  #waitingFrames = 0;
  #isSkipping = false;
  #isStopped = false;

  constructor(workplace: Workplace, config: ForwardConfig) {
    this.#workplace = workplace;
    this.#config = config;
    this.#subject = `forward ${config.to}`;
    this.#stopListening = onEachReception(workplace.peer, () => this.#choose());
    workplace.peer.on('event', this.#onEvent);
    this.#open();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#stopListening();
    this.#workplace.peer.off('event', this.#onEvent);
    await this.#opening;
    this.#retry.stop();
    await this.#close();
    this.#workplace.problems.clear(this.#subject);
  }

  readonly #onEvent = ({ type }: PeerEvent): void => {
    if (type === 'transmitter-changed') this.#choose();
  };

  #open(): void {
    const { to, interface: name } = this.#config;
    const interfaceAddress = name && addressesOf(name, 4)[0];
    this.#opening = openSink(to, { interfaceAddress }).then(
      (sink) => {
        this.#sink = sink;
        this.#workplace.problems.clear(this.#subject);
        this.#choose();
      },
      (error: unknown) => this.#fail(error),
    );
  }

  async #close(): Promise<void> {
    const sink = this.#sink;
    this.#current?.stopReading();
    this.#sink = this.#current = undefined;
    await sink?.close();
  }

  #fail(error: unknown): void {
    this.#workplace.problems.raise(
      this.#subject,
      `cannot forward to ${this.#config.to}: ${causeOf(error)}`,
    );
    void this.#close();
    if (!this.#isStopped) this.#retry.start(RETRY_MS);
  }

  #wants({ target, isPrivate, from }: Reception): boolean {
    const { group, from: user } = this.#config;
    if (user !== undefined && !isParty(from, user)) return false;
    if (group === undefined) return true;
    const { groups } = this.#workplace.peer.status();
    return !isPrivate && groups.some((known) => known.name === target && isGroup(known, group));
  }

  #choose(): void {
    const sink = this.#sink;
    const wanted = this.#workplace.peer.receptions().filter((reception) => this.#wants(reception));
    const [best] = wanted.sort((a, b) => rankOf(b) - rankOf(a));
    const current = this.#current;
    if (!sink || !best || (current && rankOf(current.reception) >= rankOf(best))) return;
    current?.stopReading();
    this.#splicer.restart(systemClock.now() - this.#lastFrameAt);
    if (best.hasAudio) sink.expectAudio?.();
    const stopReading = best.read({
      onFrame: (frame) => this.#write(sink, frame),
      onAudio: ({ payload, timestamp }) =>
        void sink.writeAudio?.({ payload, timestamp: timestamp + this.#splicer.offset }),
      onEnd: () => {
        this.#current = undefined;
        this.#choose();
      },
    });
    this.#current = { reception: best, stopReading };
  }

  #write(sink: VideoSink, frame: VideoFrame): void {
    const timestamp = this.#splicer.place(frame);
    this.#lastFrameAt = systemClock.now();
    this.#isSkipping =
      this.#waitingFrames > MAX_WAITING_FRAMES || (this.#isSkipping && !frame.keyframe);
    if (this.#isSkipping) return;
    this.#waitingFrames++;
    sink
      .write({ ...frame, timestamp })
      .catch((error: unknown) => sink === this.#sink && this.#fail(error))
      .finally(() => this.#waitingFrames--);
  }
}
