/** One decision of a manager: how it is signed, and what makes it valid by itself. */
import type { KeyObject } from 'node:crypto';
import {
  type Keying,
  type Removal,
  type Setting,
  decodeKeying,
  encodeKeying,
} from '../wire/keying.js';
import type { Credential } from '../wire/sealed.js';
import { type Member, fingerprint, guestOf, memberOf } from './credential.js';
import { type Verifier, digest, isSigned, signed } from './primitives.js';

/** With more, an admission would not fit a datagram beside its giver's credential. */
export const MAX_GUEST_GROUPS = 8;

export interface Decision {
  /** 32 hex digits. */
  id: string;
  bytes: Uint8Array;
  by: Member;
  /** It has at most one of these three. With none, it is of a later release. */
  removal?: Removal;
  admission?: { guest: Member; organization: string };
  setting?: Setting;
}

export function signDecision(
  { secret, issued: credential }: { secret: KeyObject; issued: Uint8Array },
  what: Keying['Content'],
): Uint8Array {
  const content = encodeKeying('Content', what);
  const signature = signed(secret, 'decision', Buffer.from(fingerprint(credential)), content);
  return encodeKeying('Decision', { credential, content, signature });
}

const isWithin = (guest: Credential, manager: Credential): boolean =>
  guest.priority <= manager.priority &&
  guest.may.every((right) => right !== 'manage' && manager.may.includes(right)) &&
  !guest.aliases?.length &&
  guest.groups.length <= MAX_GUEST_GROUPS &&
  guest.groups.every((group) => manager.groups.includes(group));

/** Undefined unless a manager of that authority signed it, and it is within that manager's rights. */
export function readDecision(authority: Verifier, given: Uint8Array): Decision | undefined {
  const parts = decodeKeying('Decision', given);
  const by = parts && memberOf(authority, parts.credential);
  if (!by?.credential.may.includes('manage')) return undefined;
  const { content, signature } = parts!;
  const manager = Buffer.from(by.fingerprint);
  const what = decodeKeying('Content', content);
  if (!what || !isSigned(by.verifier, signature, 'decision', manager, content)) return undefined;
  const id = digest('decision', manager, content).toString('hex', 0, 16);
  const decision = { id, by, bytes: encodeKeying('Decision', parts!) };
  const { removal, admission, setting } = what;
  if (removal) return { ...decision, removal };
  if (!admission) return { ...decision, setting };
  const guest = guestOf(admission.credential);
  if (!guest || !isWithin(guest.credential, by.credential)) return undefined;
  return { ...decision, admission: { guest, organization: admission.organization } };
}
