import type { StreamKey } from '../../protocol/messages.js';
import type { MediaCipher } from '../../security/media-cipher.js';
import type { ForUser } from '../event-queue.js';
import type { MediaChannel } from './media-channel.js';
import type { Signatory } from './signatory.js';

/** So many claims tell of a new key before it is used. */
const LEAD_HEARTBEATS = 4;
/** Relays and repair may still bring packets under the old key for this long. */
const OVERLAP_MS = 4000;

/**
 * Whoever had the key that a claim was sealed with has its stream's key. So once claims are sealed
 * with a newer one, the stream's key changes too.
 */
export class KeyChange {
  readonly #deps: ForUser;
  readonly #channel: Pick<MediaChannel, 'sealing'>;
  readonly #cipher: MediaCipher;
  readonly #signatory: Signatory | undefined;
  /** The oldest generation that the stream's newest key has been told under. */
  #generation = Infinity;
  #step: { at: number; take(): void } | undefined;

  constructor(
    deps: ForUser,
    channel: Pick<MediaChannel, 'sealing'>,
    cipher: MediaCipher,
    signatory?: Signatory,
  ) {
    this.#signatory = signatory;
    this.#deps = deps;
    this.#channel = channel;
    this.#cipher = cipher;
  }

  /** Its key should have changed, and has not. */
  get isHeldUp(): boolean {
    return (this.#channel.sealing?.generation() ?? 0) > this.#generation;
  }

  /** For the claim that is about to be sealed. */
  streamKey(): StreamKey | undefined {
    const { sealing } = this.#channel;
    if (sealing && this.isHeldUp && sealing.canAllFollow()) this.#begin();
    if (sealing) this.#generation = Math.min(this.#generation, sealing.generation());
    if (this.#step && this.#deps.clock.now() >= this.#step.at) this.#step.take();
    const streamKey = this.#cipher.streamKey();
    if (streamKey && this.#signatory) streamKey.signing = this.#signatory.signing;
    return streamKey;
  }

  #begin(): void {
    const { clock, random, user } = this.#deps;
    const after = (delayMs: number, take: () => void): void => {
      this.#step = { at: clock.now() + delayMs, take };
    };
    this.#generation = Infinity;
    this.#cipher.drawOtherKey(random);
    after(LEAD_HEARTBEATS * user.timers.heartbeatMs, () => {
      this.#cipher.swapKeys();
      after(OVERLAP_MS, () => {
        this.#cipher.dropOtherKey();
        this.#step = undefined;
      });
    });
  }
}
