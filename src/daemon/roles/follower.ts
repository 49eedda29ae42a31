import { KeyframeGate, type VideoFrame } from '../../codec/frame.js';
import { codecOf } from '../../codec/registry.js';
import type { Output } from '../../io/outputs/output.js';
import { Splicer } from '../../io/splicer.js';
import type { PeerEvent } from '../../peer/events.js';
import type { Offer } from '../../peer/interests.js';
import { haveOneSender } from '../../peer/outages.js';
import type { Peer } from '../../peer/peer.js';
import type { Reader, Reception } from '../../peer/reception.js';
import { CODEC_NAMES, URGENCIES } from '../../protocol/messages.js';
import { systemClock } from '../../runtime/clock.js';
import { readIn } from '../read-in.js';

/** Further behind than this, it skips to a keyframe. */
const MAX_WAITING_FRAMES = 1024;

const rankOf = ({ urgency }: Offer): number => URGENCIES.indexOf(urgency);

/**
 * Gives an output a stream at a time: the first to come, unless another is more urgent. The streams
 * are joined into one, in the codec of the first, so that a player need not be started again.
 */
export class Follower {
  readonly #peer: Peer;
  readonly #wants: (offer: Offer) => boolean;
  readonly #output: Output;
  readonly #onFailure: (error: unknown) => void;
  readonly #splicer = new Splicer();
  readonly #gate = new KeyframeGate();
  readonly #stopListening: () => void;
  #codec: Output['codec'];
  #current: { reception: Reception; stopReading(): void } | undefined;
  #lastFrameAt = 0;
  #waitingFrames = 0;
  #isStopped = false;

  constructor(
    peer: Peer,
    wants: (offer: Offer) => boolean,
    output: Output,
    onFailure: (error: unknown) => void,
  ) {
    this.#peer = peer;
    this.#wants = wants;
    this.#output = output;
    this.#codec = output.codec;
    this.#onFailure = (error) => this.#isStopped || onFailure(error);
    this.#choose();
    this.#stopListening = peer.follow({
      wants: (offer) => this.#wouldTake(offer) && wants(offer),
      needsOne: true,
      onReception: (reception) => this.#choose(reception),
    });
    peer.on('event', this.#onEvent);
  }

  stop(): void {
    this.#isStopped = true;
    this.#stopListening();
    this.#peer.off('event', this.#onEvent);
    this.#current?.stopReading();
  }

  readonly #onEvent = ({ type }: PeerEvent): void => {
    if (type === 'transmitter-changed') this.#choose();
  };

  #wouldTake(offer: Offer): boolean {
    const current = this.#current?.reception;
    return !current || rankOf(offer) > rankOf(current) || haveOneSender(offer, current);
  }

  /** A sender that has started again is back before its old stream has lapsed. */
  #choose(newest?: Reception): void {
    const current = this.#current?.reception;
    if (newest && current && haveOneSender(newest, current)) return this.#read(newest);
    const wanted = this.#peer.receptions().filter((reception) => this.#wants(reception));
    const [best] = wanted.sort((a, b) => rankOf(b) - rankOf(a));
    if (best && (!current || rankOf(best) > rankOf(current))) this.#read(best);
  }

  #read(reception: Reception): void {
    const output = this.#output;
    this.#current?.stopReading();
    this.#splicer.restart(systemClock.now() - this.#lastFrameAt);
    if (reception.hasAudio) output.expectAudio?.();
    const reader: Reader = {
      onFrame: (frame) => this.#write(frame),
      onAudio: ({ payload, timestamp }) => {
        const packet = { payload, timestamp: timestamp + this.#splicer.offset };
        if (!output.isBehind?.()) void output.writeAudio?.(packet);
      },
      onEnd: () => {
        this.#current = undefined;
        this.#choose();
      },
    };
    const codecs = this.#codec ? [this.#codec] : CODEC_NAMES;
    const stopReading = readIn(codecs, (own) => reception.read(own), reader, this.#onFailure);
    this.#current = { reception, stopReading };
  }

  #write(frame: VideoFrame): void {
    const timestamp = this.#splicer.place(frame);
    const hasRoom = this.#waitingFrames <= MAX_WAITING_FRAMES && !this.#output.isBehind?.();
    this.#codec ??= codecOf(frame).name;
    this.#lastFrameAt = systemClock.now();
    if (!this.#gate.admits(frame, hasRoom)) return;
    this.#waitingFrames++;
    this.#output
      .write({ ...frame, timestamp })
      .catch(this.#onFailure)
      .finally(() => this.#waitingFrames--);
  }
}
