import { isDeepStrictEqual } from 'node:util';
import type { PeerConfig } from '../../config/schema.js';
import type { Fix, Location, Position } from '../../protocol/presence/messages.js';
import { aged, unlessZero } from '../../protocol/presence/position.js';
import type { Clock } from '../../runtime/clock.js';
import type { StoredState } from '../stored-state.js';

/** Receivers give a fix at least once a second, so this much silence is a lost fix. */
export const FIX_VALID_MS = 10_000;

type Settings = Pick<PeerConfig, 'location' | 'sharePosition'>;

/** Where our own user is: the newest of the file's `location`, one that was set, and a fix. */
export class Whereabouts {
  readonly #clock: Clock;
  readonly #state: StoredState;
  #settings: Settings;
  #known: { position: Position; at: number } | undefined;

  /** What was known `before` a reload is kept. */
  constructor(clock: Clock, state: StoredState, settings: Settings, before?: Whereabouts) {
    this.#clock = clock;
    this.#state = state;
    this.#settings = before ? before.#settings : settings;
    if (before) this.#known = before.#known;
    else this.set(settings.location);
    this.follow(settings);
  }

  /** The last that is known, however old. */
  get position(): Position | undefined {
    const known = this.#known;
    return known && aged(known.position, this.#clock.now() - known.at, FIX_VALID_MS);
  }

  /** For those who cannot be told an age, so a stale one is unknown. */
  get location(): Location | undefined {
    const { position } = this;
    if (!position || position.stale) return undefined;
    return { latitude: position.latitude, longitude: position.longitude };
  }

  /** An alert carries the position all the same. */
  get isShared(): boolean {
    return this.#state.get('sharesPosition') ?? this.#settings.sharePosition;
  }

  share(isShared: boolean): void {
    this.#state.set(
      'sharesPosition',
      isShared === this.#settings.sharePosition ? undefined : isShared,
    );
  }

  set(location: Location | undefined): void {
    const position = unlessZero(location);
    this.#known = position && { position, at: this.#clock.now() };
  }

  noteFix(fix: Fix): void {
    this.#known = { position: { ...fix, ageMs: 0 }, at: this.#clock.now() };
  }

  /** What the user has set stays, unless the new settings say something else than the old. */
  follow(settings: Settings): void {
    const before = this.#settings;
    this.#settings = settings;
    if (!isDeepStrictEqual(settings.location, before.location)) this.set(settings.location);
    if (settings.sharePosition !== before.sharePosition) this.share(settings.sharePosition);
  }
}
