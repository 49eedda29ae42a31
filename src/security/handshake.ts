/** One exchange between neighbours: SIGMA, with the asker's identity first. */
import type { Random } from '../runtime/random.js';
import type { Identity } from '../wire/keying.js';
import { type Member, memberOf } from './credential.js';
import { type Decision, readDecision } from './decision.js';
import { KeyShare } from './key-share.js';
import type { Keyring } from './keyring.js';
import { isSigned, signed } from './primitives.js';
import { type SealKey, sealKeyOf } from './seal.js';

type Role = 'asker' | 'giver';

export interface Neighbour {
  member: Member;
  /** If it is a guest. */
  admission?: Decision;
}

export const newKeyingShare = (random: Random): KeyShare => new KeyShare(random, 'keying');

export class Handshake {
  readonly sending: SealKey;
  readonly receiving: SealKey;
  readonly #roles: [ours: Role, theirs: Role];
  readonly #shares: [ours: Uint8Array, theirs: Uint8Array];

  private constructor(
    keys: [SealKey, SealKey],
    roles: [Role, Role],
    shares: [Uint8Array, Uint8Array],
  ) {
    [this.sending, this.receiving] = keys;
    this.#roles = roles;
    this.#shares = shares;
  }

  /** Undefined if their share is no key. */
  static as(role: Role, ours: KeyShare, theirs: Uint8Array): Handshake | undefined {
    const other = role === 'asker' ? 'giver' : 'asker';
    const keys = ours.agree(role, theirs, other);
    if (!keys) return undefined;
    const sealKeys: [SealKey, SealKey] = [sealKeyOf(keys.sending), sealKeyOf(keys.receiving)];
    return new Handshake(sealKeys, [role, other], [ours.share, theirs]);
  }

  identity({ secret, certificate }: Keyring): Identity {
    return { certificate, signature: signed(secret, `keying ${this.#roles[0]}`, ...this.#shares) };
  }

  /** Who the other side is. It may have been removed. */
  identify({ authority }: Keyring, { certificate, signature }: Identity): Neighbour | undefined {
    const issued = memberOf(authority, certificate);
    const admission = issued ? undefined : readDecision(authority, certificate);
    const member = issued ?? admission?.admission?.guest;
    const shares = this.#shares.toReversed();
    const isProven =
      member && isSigned(member.verifier, signature, `keying ${this.#roles[1]}`, ...shares);
    return isProven ? { member, admission } : undefined;
  }
}
