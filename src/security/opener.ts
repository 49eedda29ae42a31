import type { Message } from '../protocol/messages.js';
import { RecentMap } from '../runtime/recent.js';
import { type DecodeFailure, decodeControl } from '../wire/codec.js';
import { type Sealed, type Signed, decodeSealed, decodeSigned } from '../wire/sealed.js';
import { type Member, groupTag, guestOf, memberOf } from './credential.js';
import { holdToCredential } from './permissions.js';
import { type Verifier, isSigned, uint32 } from './primitives.js';
import { type SealKey, unsealed } from './seal.js';

/** A decrypted message. Nothing in it counts until `verify` gives it. */
export interface Unverified {
  claimed: Message;
  member: Member;
  content: Signed;
  key: SealKey;
  /** One start of one member. */
  session: string;
}

export type ReadFailure = DecodeFailure | 'tampered' | 'badCredential';

const MAX_MEMBERS = 2048;

/** The costly steps of opening a sealed datagram. Each depends only on its arguments. */
export class Opener {
  /** By the authority's key and the whole credential. */
  readonly #members = new RecentMap<string, Member>(MAX_MEMBERS);

  envelope(datagram: Uint8Array): Sealed | DecodeFailure | 'unprotected' {
    const envelope = decodeSealed(datagram);
    return envelope === 'open' ? 'unprotected' : envelope;
  }

  read(envelope: Sealed, key: SealKey, authority: Verifier): Unverified | ReadFailure {
    // An outsider gets no further than this, so it can never make us check a signature.
    const plain = unsealed(envelope, key);
    if (!plain) return 'tampered';
    const content = decodeSigned(plain);
    if (!content) return 'malformed';
    const member = this.#memberOf(authority, content.credential);
    if (!member) return 'badCredential';
    const claimed = decodeControl(content.message, member.credential);
    if (typeof claimed === 'string') return claimed;
    const session = `${member.keyPair}${claimed.sender.instance.toString(36)}`;
    return { claimed, member, content, key, session };
  }

  verify({ claimed, member, content, key }: Unverified): Message | 'badSignature' | 'notPermitted' {
    const { credential, verifier } = member;
    const parts = [uint32(key.id), uint32(content.generation), content.message];
    if (!isSigned(verifier, content.signature, 'message', ...parts)) return 'badSignature';
    const isMember = key.group === undefined || credential.groups.includes(groupTag(key.group));
    if (!isMember || !holdToCredential(claimed, credential)) return 'notPermitted';
    const { may, groups: groupTags } = credential;
    const author = { publicKey: credential.publicKey, certificate: content.credential };
    return { ...claimed, proof: { may, groupTags, keyId: key.id, author } };
  }

  #memberOf(authority: Verifier, issued: Uint8Array): Member | undefined {
    const name = Buffer.concat([authority.raw, issued]).toString('latin1');
    const known = this.#members.get(name);
    if (known) return known;
    const member = memberOf(authority, issued) ?? guestOf(issued);
    if (member) this.#members.set(name, member);
    return member;
  }
}
