import { type Clock, Timer } from '../runtime/clock.js';
import type { Runtime } from '../runtime/random.js';
import type { PeerEvent, UntimedEvent } from './events.js';
import type { HeardTalk } from './heard-talk.js';
import type { LocalUser } from './local-user.js';
import type { Reception } from './reception.js';

export interface PeerListener {
  onEvent(event: PeerEvent): void;
  /** For the record, and not to be shown. */
  onAudit(event: PeerEvent): void;
  onReception(reception: Reception): void;
  onTalk(talk: HeardTalk): void;
  /** We may have begun or ceased to send, receive or record. */
  onActivity(): void;
}

/**
 * Tells the user what happens, once the work in hand is over. So a listener never finds a machine
 * in mid-step, and cannot stop one by throwing.
 */
export class EventQueue {
  readonly #clock: Clock;
  readonly #listener: PeerListener;
  readonly #tasks: (() => void)[] = [];
  readonly #timer: Timer;

  constructor(clock: Clock, listener: PeerListener) {
    this.#clock = clock;
    this.#listener = listener;
    this.#timer = new Timer(clock, () => {
      while (this.#tasks.length > 0) this.#tasks.shift()!();
    });
  }

  /** Runs `task` in order with the events. */
  defer(task: () => void): void {
    this.#tasks.push(task);
    if (!this.#timer.running) this.#timer.start(0);
  }

  emit(event: UntimedEvent, to: 'onEvent' | 'onAudit' = 'onEvent'): void {
    const time = new Date(this.#clock.wallTime()).toISOString();
    this.defer(() => this.#listener[to]({ ...event, time }));
    if (/^(reception|transmit)-/.test(event.type)) this.noteActivity();
  }

  /** At once, so that a reader gets the frame that follows. */
  offer(reception: Reception): void {
    this.#listener.onReception(reception);
  }

  offerTalk(talk: HeardTalk): void {
    this.#listener.onTalk(talk);
  }

  noteActivity(): void {
    this.defer(() => this.#listener.onActivity());
  }
}

/** What each part needs that acts for our user, and tells it of the result. */
export interface ForUser extends Runtime {
  user: LocalUser;
  events: EventQueue;
}
