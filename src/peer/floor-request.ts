import { EventEmitter } from 'node:events';
import type { Urgency } from '../protocol/messages.js';
import type { Party } from '../protocol/parties.js';
import type { TransmissionControl } from '../protocol/transmission/control.js';
import type { Basis, Claimant, Outcome } from '../protocol/transmission/port.js';
import { McvError } from '../runtime/errors.js';
import { describeOutcome } from './describe.js';
import type { EventQueue } from './event-queue.js';
import type { Progress } from './events.js';
import type { TransmissionState } from './status.js';

export interface FloorEvents {
  queued: [position: number];
  granted: [by: Party, basis: Basis];
  warning: [remainingMs: number];
  end: [outcome: Outcome];
}

/** What a claim says of its stream. */
export type Claimed = Omit<Claimant, 'urgency' | `on${string}`>;

/** A user's request to send video or to talk, from the asking to its end. */
export abstract class FloorRequest<
  Events extends FloorEvents & Record<keyof Events, unknown[]>,
> extends EventEmitter<Events> {
  /** @internal */
  urgency: Urgency;
  /** @internal */
  outcome: Outcome | undefined;
  readonly #events: EventQueue;
  readonly #emitter = this as unknown as EventEmitter<FloorEvents>;
  #control: TransmissionControl | undefined;
  #state: TransmissionState = 'requesting';

  /** @internal */
  constructor(events: EventQueue, urgency: Urgency) {
    super();
    this.#events = events;
    this.urgency = urgency;
  }

  get state(): TransmissionState {
    return this.#state;
  }

  /** Resolves once it is our turn. Rejects if the request ends without permission. */
  permission(): Promise<void> {
    return new Promise((resolve, reject) => {
      const refuse = (outcome: Outcome): void =>
        reject(new McvError('refused', this.describe(outcome)));
      if (this.#state === 'transmitting' || this.outcome?.result === 'raised') return resolve();
      if (this.outcome) return refuse(this.outcome);
      this.#emitter.once('granted', () => resolve()).once('end', refuse);
    });
  }

  /** Resolves, and never rejects, when the request or what it was for is over. */
  ended(): Promise<Outcome> {
    return new Promise((resolve) =>
      this.outcome ? resolve(this.outcome) : this.#emitter.once('end', resolve),
    );
  }

  /** Gives up our turn, or withdraws the request, at once. */
  stop(): void {
    this.end({ result: 'stopped' });
  }

  /** @internal Asks for permission. Until then the request waits for its call. */
  submit(control: TransmissionControl, startsCall = false): void {
    if (this.#control || this.outcome) return;
    const [events, emitter] = [this.#events, this.#emitter];
    this.#control = control;
    control.transmit({
      ...this.claimed(),
      startsCall,
      urgency: () => this.urgency,
      onQueued: (position) => {
        this.#state = 'queued';
        this.report({ type: 'queued', position });
        events.defer(() => emitter.emit('queued', position));
      },
      onGranted: (by, basis) => {
        this.#state = 'transmitting';
        this.report({ type: 'granted', by, basis });
        events.defer(() => emitter.emit('granted', by, basis));
      },
      onWarning: (remainingMs) => {
        this.report({ type: 'warning', remainingMs });
        events.defer(() => emitter.emit('warning', remainingMs));
      },
      onEnd: (outcome) => this.stopMedia(outcome),
    });
  }

  /** @internal */
  end(outcome: Outcome): void {
    if (this.outcome) return;
    if (this.#control) this.#control.stop(outcome);
    else this.stopMedia(outcome);
  }

  /** @internal Ends it for a reason of this peer's own. */
  cutOff(cause: 'call-ended' | 'receive-only', detail?: string): void {
    this.end({ result: this.#state === 'transmitting' ? 'revoked' : 'refused', cause, detail });
  }

  /** @internal */
  protected describe(outcome: Outcome): string {
    return describeOutcome(outcome);
  }

  /** @internal */
  protected settle(outcome: Outcome): void {
    this.outcome = outcome;
    this.#state = 'ended';
    this.#events.defer(() => this.#emitter.emit('end', outcome));
  }

  /** @internal */
  protected abstract claimed(): Claimed;
  /** @internal */
  protected abstract report(progress: Progress): void;
  /** @internal It must call `settle`. Returns the last RTP sequence number that was sent. */
  protected abstract stopMedia(outcome: Outcome): number | undefined;
}
