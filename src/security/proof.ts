/** Signs and checks proofs. Every member has a stream's SRTP key, but only its sender can make these. */
import type { KeyObject } from 'node:crypto';
import { type Proof, type Run, writeProof } from '../wire/proof.js';
import { type Verifier, isSigned, signed } from './primitives.js';

export const PROOF_KINDS = ['video', 'audio', 'voice'] as const;
export type ProofKind = (typeof PROOF_KINDS)[number];

/** What a proof is about. It is signed too, so that no proof serves for anything else. */
export interface ProofSubject {
  kind: ProofKind;
  /** The eight octets of its marks. */
  stream: Uint8Array;
  /** The ID of the group or, in a private call, of the user who is sent it. */
  audience: string;
}

const NONE = new Uint8Array();

const contentOf = ({ kind, stream, audience }: ProofSubject, proof: Proof): Uint8Array[] => [
  Uint8Array.of(PROOF_KINDS.indexOf(kind), proof.runs.length),
  stream,
  writeProof({ ...proof, signature: NONE }),
  Buffer.from(audience),
];

export function signProof(
  secret: KeyObject,
  subject: ProofSubject,
  number: number,
  runs: Run[],
): Proof {
  const content = contentOf(subject, { number, runs, signature: NONE });
  return { number, runs, signature: signed(secret, 'media', ...content) };
}

export const isProofBy = (sender: Verifier, subject: ProofSubject, proof: Proof): boolean =>
  isSigned(sender, proof.signature, 'media', ...contentOf(subject, proof));
