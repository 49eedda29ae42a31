import { type KeyObject, hkdfSync } from 'node:crypto';
import { type Random, randomBytes } from '../runtime/random.js';
import { SECRET_BYTES, digest, rawPublicOf, secretKey, sharedSecret } from './primitives.js';

export interface SessionKeys {
  sending: Uint8Array;
  receiving: Uint8Array;
}

/** Our half of an ephemeral X25519 exchange. It proves nothing of who has the other half. */
export class KeyShare {
  readonly share: Uint8Array;
  readonly #purpose: string;
  readonly #secret: KeyObject;

  constructor(random: Random, purpose: 'transfer' | 'keying' | 'enrolment' = 'transfer') {
    this.#purpose = purpose;
    this.#secret = secretKey('x25519', randomBytes(random, SECRET_BYTES));
    this.share = rawPublicOf(this.#secret);
  }

  /** A key for each direction. Undefined if their share is missing or is no key. */
  agree(
    name: string,
    theirShare: Uint8Array | undefined,
    theirName: string,
  ): SessionKeys | undefined {
    const shared = theirShare && sharedSecret(this.#secret, theirShare);
    if (!shared || Buffer.compare(theirShare, this.share) === 0) return undefined;
    const ours = digest(`${this.#purpose} side`, this.share, Buffer.from(name));
    const theirs = digest(`${this.#purpose} side`, theirShare, Buffer.from(theirName));
    const keyFrom = (from: Buffer, to: Buffer): Buffer =>
      Buffer.from(hkdfSync('sha256', shared, '', digest(this.#purpose, from, to), SECRET_BYTES));
    return { sending: keyFrom(ours, theirs), receiving: keyFrom(theirs, ours) };
  }
}
