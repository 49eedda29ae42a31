import type { PeerConfig } from '../config/schema.js';
import type { CameraLimits } from '../protocol/camera.js';
import type { Right } from '../protocol/messages.js';
import type { Sender } from '../protocol/parties.js';
import type { Timers } from '../protocol/timers.js';
import { McvError } from '../runtime/errors.js';
import { type Random, randomBits } from '../runtime/random.js';
import { folded } from '../runtime/text.js';
import type { Keyring, Unlocked } from '../security/keyring.js';
import type { Whereabouts } from './presence/whereabouts.js';
import type { StoredState } from './stored-state.js';

/** Our own user: its settings, its place, and whether it is in trouble. */
export class LocalUser {
  /** A reload replaces these two. */
  config: PeerConfig;
  keyring: Keyring | undefined;
  /** Those of the settings, with time added for the way through any relays. */
  timers: Timers;
  readonly whereabouts: Whereabouts;
  readonly self: Sender;
  readonly state: StoredState;
  readonly hasKeys: boolean;
  readonly #onEmergency: () => void;

  /** `onEmergency` is called when the emergency state or an alert may have changed. */
  constructor(
    { config, keyring }: Unlocked,
    random: Random,
    state: StoredState,
    whereabouts: Whereabouts,
    onEmergency: () => void,
  ) {
    this.config = config;
    this.keyring = keyring;
    this.timers = config.timers;
    this.whereabouts = whereabouts;
    this.self = { user: config.user.id, name: config.user.name, instance: randomBits(random, 32) };
    this.state = state;
    this.hasKeys = keyring !== undefined;
    this.#onEmergency = onEmergency;
  }

  may(right: Right): boolean {
    return this.config.user.may.includes(right);
  }

  require(right: Right): void {
    if (this.may(right)) return;
    throw new McvError(
      'refused',
      `not permitted: ${this.self.name} lacks the right "${right}" in user.may`,
    );
  }

  /** Whether it wants video of these categories. */
  receives(tags: string[]): boolean {
    const categories = this.config.user.receive.map(folded);
    return categories.length === 0 || tags.some((tag) => categories.includes(folded(tag)));
  }

  /** Whether each of our groups allows video of that size. */
  maySend(size: string): boolean {
    return this.config.groups.every(
      ({ resolutions }) => resolutions.length === 0 || resolutions.includes(size),
    );
  }

  /** What our video is held to. A reload may have ruled the size out since. */
  get cameraLimits(): CameraLimits {
    const { size, frameRate, kbps } = this.state.get('cameraLimits') ?? {};
    return {
      ...(size && this.maySend(size) && { size }),
      ...(frameRate && { frameRate }),
      ...(kbps && { kbps }),
    };
  }

  get hasAlert(): boolean {
    return this.config.groups.some(({ id }) => this.state.alertIn(id) !== undefined);
  }

  /** TS 23.281 7.1.3.8.1. Without the right, the others would refuse an emergency's claims. */
  get sendsEmergencies(): boolean {
    return this.state.inEmergency && this.may('emergency');
  }

  /** It stays on while any of our alerts is. It lifts any stop that another member has put on us. */
  setEmergency(isOn: boolean): void {
    if (isOn || !this.hasAlert) this.state.setEmergency(isOn);
    if (isOn) this.state.set('stoppedBy', undefined);
    this.#onEmergency();
  }

  setAlert(groupId: string, alertId: number | undefined): void {
    this.state.setAlert(groupId, alertId);
    this.#onEmergency();
  }
}
