import { type KeyObject, hkdfSync } from 'node:crypto';
import { type Random, randomBytes } from '../runtime/random.js';
import { SECRET_BYTES, digest, rawPublicOf, secretKey, sharedSecret } from './primitives.js';
import { type SealKey, sealKeyOf } from './seal.js';
import type { Sealer } from './sealer.js';

/**
 * The key of one private call, by ephemeral X25519. Each side's share travels in its signed setup
 * or accept, so no third member can read the call or stand in the middle of it.
 */
export class CallKey {
  readonly share: Uint8Array;
  readonly #sealer: Sealer;
  #secret: KeyObject | undefined;
  #key: SealKey | undefined;
  #remove: (() => void) | undefined;

  constructor(sealer: Sealer, random: Random) {
    this.#sealer = sealer;
    this.#secret = secretKey('x25519', randomBytes(random, SECRET_BYTES));
    this.share = rawPublicOf(this.#secret);
  }

  get key(): SealKey | undefined {
    return this.#key;
  }

  /** Returns whether there is a key. Only the first share counts. */
  agree(theirShare: Uint8Array | undefined, theirUser: string): boolean {
    const shared = this.#secret && theirShare && sharedSecret(this.#secret, theirShare);
    if (!shared) return this.#key !== undefined;
    this.#secret = undefined;
    const sides = [
      digest('call side', this.share, Buffer.from(this.#sealer.keyring.credential.user)),
      digest('call side', theirShare, Buffer.from(theirUser)),
    ].sort((a, b) => a.compare(b));
    this.#key = sealKeyOf(
      Buffer.from(hkdfSync('sha256', shared, '', digest('call', ...sides), SECRET_BYTES)),
    );
    this.#remove = this.#sealer.addKey(this.#key);
    return true;
  }

  forget(): void {
    this.#remove?.();
    this.#secret = this.#key = this.#remove = undefined;
  }
}
