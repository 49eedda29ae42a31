import type { TypeChange } from '../../protocol/calls/type-change.js';
import type { Urgency } from '../../protocol/messages.js';
import type { LocalUser } from '../local-user.js';

/** How urgent our own transmission in one group is. It can change while that runs or waits. */
export class OwnUrgency {
  readonly #user: LocalUser;
  /** An authorised user has ended the emergency in this group. Our user's own state outlasts that. */
  #isOverruled = false;
  /** Another user asked for our camera as an emergency. */
  #isRequested = false;
  #isInPeril = false;

  constructor(user: LocalUser) {
    this.#user = user;
  }

  get current(): Urgency {
    if (this.isOwnEmergency || this.#isRequested) return 'emergency';
    return this.#isInPeril ? 'imminent-peril' : 'normal';
  }

  /** No downgrade lowers the video of a user whose alert is on. */
  get isOwnEmergency(): boolean {
    return this.#user.sendsEmergencies && (!this.#isOverruled || this.#user.hasAlert);
  }

  /** Our user has declared an emergency, has started something in one, or is in none any more. */
  forgetOverruling(): void {
    this.#isOverruled = false;
  }

  setRequested(isRequested: boolean): void {
    this.#isRequested = isRequested;
  }

  /** Our user has downgraded, or is in the call no more. */
  clear(): void {
    this.#isRequested = this.#isInPeril = false;
  }

  /** Takes the type of the call that we are in and, when it changes, the one before. */
  noteType({ type, by }: TypeChange, previous?: TypeChange): void {
    const { user } = this.#user.self;
    if (type === 'imminent-peril' && by === user) this.#isInPeril = true;
    if (!previous || type === 'emergency' || type === 'imminent-peril') return;
    this.#isInPeril = false;
    if (previous.type !== 'emergency') return;
    this.#isRequested = false;
    // Whoever ends an emergency of his own, or lets it time out, says nothing about ours.
    if (by !== previous.by && by !== user) this.#isOverruled = true;
  }
}
