import { Opener, type ReadFailure, type Unverified } from '../../src/security/opener.js';
import type { Verifier } from '../../src/security/primitives.js';
import type { SealKey } from '../../src/security/seal.js';
import type { Sealed } from '../../src/wire/sealed.js';

const isSame = (a: Uint8Array, b: Uint8Array): boolean => Buffer.compare(a, b) === 0;

/** Peers in one process all get the same datagram, so it is decrypted and verified only once. */
export class SharedOpener extends Opener {
  readonly #envelopes = new WeakMap<Uint8Array, ReturnType<Opener['envelope']>>();
  readonly #read = new WeakMap<Sealed, { unverified: Unverified; authority: Verifier }>();
  readonly #verified = new WeakMap<Unverified, ReturnType<Opener['verify']>>();

  override envelope(datagram: Uint8Array): ReturnType<Opener['envelope']> {
    let envelope = this.#envelopes.get(datagram);
    if (!envelope) this.#envelopes.set(datagram, (envelope = super.envelope(datagram)));
    return envelope;
  }

  /** What one peer has read serves another only if both hold the same key and authority. */
  override read(envelope: Sealed, key: SealKey, authority: Verifier): Unverified | ReadFailure {
    const known = this.#read.get(envelope);
    const serves =
      known !== undefined &&
      known.unverified.key.group === key.group &&
      isSame(known.unverified.key.key, key.key) &&
      isSame(known.authority.raw, authority.raw);
    if (serves) return known.unverified;
    const unverified = super.read(envelope, key, authority);
    if (typeof unverified !== 'string') this.#read.set(envelope, { unverified, authority });
    return unverified;
  }

  override verify(unverified: Unverified): ReturnType<Opener['verify']> {
    let message = this.#verified.get(unverified);
    if (!message) this.#verified.set(unverified, (message = super.verify(unverified)));
    return message;
  }
}
