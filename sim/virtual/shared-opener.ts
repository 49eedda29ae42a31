import { RecentMap } from '../../src/runtime/recent.js';
import { Opener, type ReadFailure, type Unverified } from '../../src/security/opener.js';
import type { Verifier } from '../../src/security/primitives.js';
import type { SealKey } from '../../src/security/seal.js';
import type { Sealed } from '../../src/wire/sealed.js';

const MAX_DATAGRAMS = 256;

interface Opened {
  envelope: ReturnType<Opener['envelope']>;
  read?: { unverified: Unverified; authority: Verifier };
  verified?: ReturnType<Opener['verify']>;
}

function isSame(a: Uint8Array, b: Uint8Array): boolean {
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false;
  return a.length === b.length;
}

/** Peers in one process all get the same datagram, so it is decrypted and verified only once. */
export class SharedOpener extends Opener {
  readonly #opened = new RecentMap<Uint8Array, Opened>(MAX_DATAGRAMS);
  /** The datagram in hand: a Sealer takes each through all three steps before the next. */
  #current!: Opened;

  override envelope(datagram: Uint8Array): ReturnType<Opener['envelope']> {
    let opened = this.#opened.get(datagram);
    if (!opened) this.#opened.set(datagram, (opened = { envelope: super.envelope(datagram) }));
    return (this.#current = opened).envelope;
  }

  /** What one peer has read serves another only if both hold the same key and authority. */
  override read(envelope: Sealed, key: SealKey, authority: Verifier): Unverified | ReadFailure {
    const known = this.#current.read;
    const serves =
      known !== undefined &&
      known.unverified.key.group === key.group &&
      isSame(known.unverified.key.key, key.key) &&
      isSame(known.authority.raw, authority.raw);
    if (serves) return known.unverified;
    const unverified = super.read(envelope, key, authority);
    if (typeof unverified !== 'string')
      Object.assign(this.#current, { read: { unverified, authority }, verified: undefined });
    return unverified;
  }

  override verify(unverified: Unverified): ReturnType<Opener['verify']> {
    return (this.#current.verified ??= super.verify(unverified));
  }
}
