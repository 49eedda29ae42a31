import type { KeyObject } from 'node:crypto';
import { attempt } from '../runtime/errors.js';
import { folded } from '../runtime/text.js';
import { party } from '../wire/validation.js';
import { type Credential, decodeCredential, encodeCredential } from '../wire/sealed.js';
import {
  SIGNATURE_BYTES,
  type Verifier,
  digest,
  isSigned,
  signed,
  verifierOf,
} from './primitives.js';

export const groupTag = (groupId: string): number =>
  digest('group', Buffer.from(groupId)).readUInt32BE();

export const aliasTag = (alias: string): number =>
  digest('alias', Buffer.from(folded(alias))).readUInt32BE();

export const allowsAlias = ({ aliases = [] }: Credential, alias: string): boolean =>
  aliases.includes(aliasTag(alias));

/** Names a credential, or an authority's key, in lists and to people. */
export const fingerprint = (bytes: Uint8Array): string =>
  digest('fingerprint', bytes).toString('hex', 0, 8);

/** The credential, then the authority's signature over it. */
export function issueCredential(authority: KeyObject, credential: Credential): Buffer {
  const bytes = encodeCredential(credential);
  return Buffer.concat([bytes, signed(authority, 'credential', bytes)]);
}

/** Undefined unless this authority issued it. */
function readCredential(authority: Verifier, issued: Uint8Array): Credential | undefined {
  const [bytes, signature] = [
    issued.subarray(0, -SIGNATURE_BYTES),
    issued.subarray(-SIGNATURE_BYTES),
  ];
  return isSigned(authority, signature, 'credential', bytes) ? decodeCredential(bytes) : undefined;
}

export interface Member {
  credential: Credential;
  fingerprint: string;
  verifier: Verifier;
  /** The same for every credential of one key pair. */
  keyPair: string;
  /** Its credential counts only with a manager's decision. */
  isGuest?: true;
}

function holderOf(credential: Credential, issued: Uint8Array): Member {
  const { publicKey } = credential;
  return {
    credential,
    fingerprint: fingerprint(issued),
    verifier: verifierOf(publicKey),
    keyPair: fingerprint(publicKey),
  };
}

export function memberOf(authority: Verifier, issued: Uint8Array): Member | undefined {
  const credential = readCredential(authority, issued);
  return credential && holderOf(credential, issued);
}

/** It is made from the key, so that no manager can admit a guest under another's ID. */
export const guestIdOf = (publicKey: Uint8Array): string => `guest:${fingerprint(publicKey)}`;

/** Whom an unsigned credential describes. */
export function guestOf(issued: Uint8Array): Member | undefined {
  return attempt(() => {
    const credential = decodeCredential(issued);
    const isValid =
      credential.user === guestIdOf(credential.publicKey) && party.safeParse(credential).success;
    return isValid ? { ...holderOf(credential, issued), isGuest: true as const } : undefined;
  });
}
