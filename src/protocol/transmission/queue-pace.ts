import { MAX_QUEUE_REPEAT_MS } from '../messages.js';
import { waitersAhead } from './admission.js';
import type { Contender } from './order.js';
import type { ControlPort } from './port.js';
import { PASS_OVER_STEP_MS, type Roster } from './roster.js';

/** Each repeat comes at random after this much of the stated time, or more, so that waiters do not keep in step. */
const EARLIEST = 0.5;
const MEAN = (EARLIEST + 1) / 2;

/** When one waiter repeats its request: less often in a crowd, and never later than it has said. */
export class QueuePace {
  readonly #port: ControlPort;
  readonly #roster: Roster;
  readonly #own: Contender;
  /** What our last few requests said. Any one of them may be the last that another peer heard. */
  #stated: number[] = [];
  #sentAt = -Infinity;
  #draw = 1;

  constructor(port: ControlPort, roster: Roster, own: Contender) {
    this.#port = port;
    this.#roster = roster;
    this.#own = own;
  }

  /** An urgent request is never slowed. */
  get isOn(): boolean {
    return this.#port.crowd?.isPresent === true && this.#own.urgency === 'normal';
  }

  get isDue(): boolean {
    return !this.isOn || this.#untilDueMs < 1;
  }

  /** Until the waiter should look again whether it is due, or has a slot. */
  get waitMs(): number {
    if (!this.isOn) return this.#usualMs;
    const isSlotFree = this.#roster.holders().length < this.#port.limit;
    const mostMs = isSlotFree ? PASS_OVER_STEP_MS / 2 : this.#usualMs;
    return Math.max(0, Math.min(this.#untilDueMs, mostMs));
  }

  /** Call it for each request that is sent. Returns its `repeatMs`. */
  noteRequest(): number | undefined {
    const { clock, random, timers, crowd } = this.#port;
    this.#sentAt = clock.now();
    // The whole crowd may have asked with us, and not have been heard yet.
    const isNew = this.#sentAt - this.#own.since < timers.leaseMs;
    const repeatMs = !this.isOn
      ? this.#usualMs
      : Math.max(this.#wantedMs, isNew ? this.#repeatMs('others', crowd!.size) : 0);
    // News is repeated sooner, so that a lost request does not hide it for long.
    const earliest = this.#stated.length === 0 ? 0 : EARLIEST;
    this.#draw = this.isOn ? earliest + (1 - earliest) * random() : 1;
    this.#stated = [...this.#stated, repeatMs].slice(-timers.controlTries);
    return repeatMs > this.#usualMs ? repeatMs : undefined;
  }

  get #usualMs(): number {
    return 2 * this.#port.timers.heartbeatMs;
  }

  get #untilDueMs(): number {
    const pauseMs = this.#draw * Math.min(this.#wantedMs, ...this.#stated);
    return this.#sentAt + pauseMs - this.#port.clock.now();
  }

  /** The first waiter speaks most often, since the next slot waits for it. */
  get #wantedMs(): number {
    const waiters = this.#roster.waiters();
    const isFirst = waitersAhead(this.#own, waiters) === 0;
    return this.#repeatMs(isFirst ? 'first' : 'others', waiters.length);
  }

  #repeatMs(place: 'first' | 'others', waiters: number): number {
    const { crowd, limit, timers } = this.#port;
    const meanMs = crowd!.queueMs(waiters, limit / timers.heartbeatMs)[place];
    return Math.max(this.#usualMs, Math.min(MAX_QUEUE_REPEAT_MS, Math.ceil(meanMs / MEAN)));
  }
}
