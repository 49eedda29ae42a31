import { type Member, memberOf } from './credential.js';
import { readDecision } from './decision.js';
import type { Verifier } from './primitives.js';

/**
 * A certificate shows whose a public key is to anyone who knows the team's authority. A member's is
 * its credential, and a guest's is the decision that admitted it.
 */
export function readCertificate(authority: Verifier, certificate: Uint8Array): Member | undefined {
  return memberOf(authority, certificate) ?? readDecision(authority, certificate)?.admission?.guest;
}
