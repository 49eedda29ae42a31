import type { Message, Urgency } from '../../protocol/messages.js';
import type { LocalUser } from '../local-user.js';
import type { PrivateCallStatus } from '../status.js';

/** Whether a private call is an emergency. Either side can make it one, until both have taken that back. */
export class PrivateUrgency {
  /** Our user has made this call an emergency, whatever the user's own state. */
  isRaised: boolean;
  readonly #user: LocalUser;
  #isTheirs = false;
  #wasEmergency = false;

  constructor(user: LocalUser, isRaised: boolean) {
    this.#user = user;
    this.isRaised = isRaised;
  }

  get isEmergency(): boolean {
    return this.isOurs || this.#isTheirs;
  }

  get isOurs(): boolean {
    return this.isRaised || this.#user.sendsEmergencies;
  }

  get ofOurVideo(): Urgency {
    return this.isOurs ? 'emergency' : 'normal';
  }

  /** TS 23.281 A.5-3. */
  get priority(): PrivateCallStatus['packetPriority'] {
    const { emergencyPriority, signallingPriority, mediaPriority } = this.#user.config.privateCalls;
    if (this.isEmergency) return { ...emergencyPriority };
    return { signalling: signallingPriority, media: mediaPriority };
  }

  /** Takes the other side's newest message, and returns whether it is one that states its urgency. */
  hear({ body }: Message): boolean {
    if (body.type !== 'private-setup' && body.type !== 'private-keepalive') return false;
    this.#isTheirs = body.emergency ?? false;
    return true;
  }

  /** Returns whether `isEmergency` has changed since this was last called. */
  takeChange(): boolean {
    const was = this.#wasEmergency;
    this.#wasEmergency = this.isEmergency;
    return was !== this.#wasEmergency;
  }
}
