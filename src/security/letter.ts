/**
 * The costly steps of opening a sealed datagram. Each depends only on its bytes and a key, so peers
 * that share a process, as in the simulator, share them. Whom to believe is for each Sealer to say.
 */
import type { Message } from '../protocol/messages.js';
import { keepingLastResult } from '../runtime/last-result.js';
import { RecentMap } from '../runtime/recent-map.js';
import { type DecodeFailure, decodeControl } from '../wire/codec.js';
import { type Credential, type Signed, decodeSealed, decodeSigned } from '../wire/sealed.js';
import { fingerprint, groupTag, readCredential } from './credential.js';
import { holdToCredential } from './permissions.js';
import { type Verifier, isSigned, uint32, verifierOf } from './primitives.js';
import { type SealKey, unsealed } from './seal.js';

export interface Member {
  credential: Credential;
  fingerprint: string;
  verifier: Verifier;
  /** The same for every credential of one key pair. */
  keyPair: string;
}

const MAX_MEMBERS = 2048;

/** By the authority's key and the whole credential. */
const members = new RecentMap<string, Member>(MAX_MEMBERS);

/** Undefined unless this authority issued the credential. */
function memberOf(authority: Verifier, issued: Uint8Array): Member | undefined {
  const name = Buffer.concat([authority.raw, issued]).toString('latin1');
  const known = members.get(name);
  if (known) return known;
  const credential = readCredential(authority, issued);
  if (!credential) return undefined;
  const { publicKey } = credential;
  const member = {
    credential,
    fingerprint: fingerprint(issued),
    verifier: verifierOf(publicKey),
    keyPair: fingerprint(publicKey),
  };
  members.set(name, member);
  return member;
}

/** What a sealed datagram holds: a credential, and a message that its owner claims to have signed. */
export class Letter {
  readonly #content: Signed;
  readonly #key: SealKey;
  #judged: { by: Verifier; sender: Member | undefined } | undefined;
  #reading: Reading | DecodeFailure | undefined;

  constructor(content: Signed, key: SealKey) {
    this.#content = content;
    this.#key = key;
  }

  /** Undefined unless this authority issued its credential. */
  sender(authority: Verifier): Member | undefined {
    if (this.#judged?.by !== authority)
      this.#judged = { by: authority, sender: memberOf(authority, this.#content.credential) };
    return this.#judged.sender;
  }

  /** Takes what `sender` gave. */
  read(member: Member): Reading | DecodeFailure {
    if (this.#reading) return this.#reading;
    const message = decodeControl(this.#content.message, member.credential);
    return (this.#reading =
      typeof message === 'string'
        ? message
        : new Reading(message, member, this.#content, this.#key));
  }
}

/** A letter's message. Nothing in it counts until `proven` gives it. */
class Reading {
  readonly claimed: Message;
  /** One start of one member. */
  readonly session: string;
  /** Of the sender's key file. */
  readonly generation: number;
  readonly #prove: () => Message | 'badSignature' | 'notPermitted';
  #proven: Message | 'badSignature' | 'notPermitted' | undefined;

  constructor(message: Message, member: Member, content: Signed, key: SealKey) {
    const { credential, verifier, keyPair } = member;
    this.claimed = message;
    this.session = `${keyPair}${message.sender.instance.toString(36)}`;
    this.generation = content.generation;
    this.#prove = () => {
      const parts = [uint32(key.id), uint32(content.generation), content.message];
      if (!isSigned(verifier, content.signature, 'message', ...parts)) return 'badSignature';
      const isMember = key.group === undefined || credential.groups.includes(groupTag(key.group));
      if (!isMember || !holdToCredential(message, credential)) return 'notPermitted';
      return { ...message, proof: { may: credential.may, keyId: key.id } };
    };
  }

  /** The result may be shared, so do not change it. */
  proven(): Message | 'badSignature' | 'notPermitted' {
    return (this.#proven ??= this.#prove());
  }
}

export interface Envelope {
  keyId: number;
  open(key: SealKey): Letter | 'tampered' | 'malformed';
}

export const envelopeIn = keepingLastResult(
  (datagram: Uint8Array): Envelope | DecodeFailure | 'unprotected' => {
    const outer = decodeSealed(datagram);
    if (typeof outer === 'string') return outer === 'open' ? 'unprotected' : outer;
    let last: { key: SealKey; letter: Letter } | undefined;
    return {
      keyId: outer.keyId,
      open(key) {
        if (last && last.key.group === key.group && Buffer.compare(last.key.key, key.key) === 0)
          return last.letter;
        const plain = unsealed(outer, key);
        if (!plain) return 'tampered';
        const content = decodeSigned(plain);
        if (!content) return 'malformed';
        last = { key, letter: new Letter(content, key) };
        return last.letter;
      },
    };
  },
);
