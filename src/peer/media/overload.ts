import type { SendQueue } from '../../net/scheduler.js';
import type { VideoFrame } from '../../codec/frame.js';
import { isReference, isSlice } from '../../codec/h264/nal.js';
import { type MediaChannel, REPAIR_DEADLINE_MS } from './media-channel.js';

/** How much of the repair deadline a frame may spend waiting to leave, by what it would cost to drop. */
const PATIENCE = { disposable: 0.15, reference: 1, keyframe: 1.25 };
/** Of the link's rate, what an encoder should aim at. Headers and repair take the rest. */
const VIDEO_SHARE = 0.7;
const NOTABLE_CHANGE = 1.25;

/** Drops the least important whole frames when the link cannot keep up, instead of building delay. */
export class Overload {
  readonly #queue: SendQueue;
  readonly #channel: MediaChannel;
  readonly #onRate: (kbps: number) => void;
  #limitKbps = Infinity;

  constructor(queue: SendQueue, channel: MediaChannel, onRate: (kbps: number) => void) {
    this.#queue = queue;
    this.#channel = channel;
    this.#onRate = onRate;
  }

  /** What the link has room for, from the first frame that did not fit. */
  get limitKbps(): number | null {
    return Number.isFinite(this.#limitKbps) ? this.#limitKbps : null;
  }

  admits({ keyframe, nalUnits }: VideoFrame): boolean {
    const isNeeded = nalUnits.some((nal) => isSlice(nal) && isReference(nal));
    const patience = PATIENCE[keyframe ? 'keyframe' : isNeeded ? 'reference' : 'disposable'];
    const waitMs = this.#queue.backlogMs(this.#channel.mediaPriority());
    const fits = waitMs <= patience * REPAIR_DEADLINE_MS[this.#channel.settings.videoMode];
    if (!fits || this.limitKbps !== null) this.#follow(Math.round(VIDEO_SHARE * this.#queue.kbps));
    return fits;
  }

  #follow(kbps: number): void {
    if (Math.max(kbps / this.#limitKbps, this.#limitKbps / kbps) < NOTABLE_CHANGE) return;
    this.#limitKbps = kbps;
    this.#onRate(kbps);
  }
}
