/** Whether stored proofs and tallies are the word of a stream's sender. */
import type { KeyObject } from 'node:crypto';
import { type Signed, type Tally, writeTally } from '../wire/proof-file.js';
import { readCertificate } from './certificate.js';
import type { Member } from './credential.js';
import { type Verifier, isSigned, signed } from './primitives.js';
import { type ProofSubject, isProofBy } from './proof.js';

type Stream = Omit<ProofSubject, 'kind'>;

const LABEL = 'tally';

const contentOf = ({ stream, audience }: Stream, tally: Omit<Tally, 'signature'>): Uint8Array[] => [
  stream,
  writeTally({ ...tally, signature: new Uint8Array() }),
  Buffer.from(audience),
];

export function signTally(secret: KeyObject, of: Stream, tally: Omit<Tally, 'signature'>): Tally {
  return { ...tally, signature: signed(secret, LABEL, ...contentOf(of, tally)) };
}

/** The user whose stream it is said to be. It may have had several certificates. */
export class Author {
  readonly #authority: Verifier;
  readonly #user: string;
  readonly #of: Stream;
  #last: { certificate: Uint8Array; member: Member | undefined } | undefined;

  constructor(authority: Verifier, user: string, of: Stream) {
    this.#authority = authority;
    this.#user = user;
    this.#of = of;
  }

  /** Undefined unless that user signed it, for this stream and this audience. */
  signerOf(one: Signed): Member | undefined {
    const { certificate } = one;
    if (!this.#last || Buffer.compare(this.#last.certificate, certificate) !== 0)
      this.#last = { certificate, member: readCertificate(this.#authority, certificate) };
    const { member } = this.#last;
    if (member?.credential.user !== this.#user) return undefined;
    const holds =
      one.kind === 'tally'
        ? isSigned(member.verifier, one.tally.signature, LABEL, ...contentOf(this.#of, one.tally))
        : isProofBy(member.verifier, { ...this.#of, kind: one.kind }, one.proof);
    return holds ? member : undefined;
  }
}
