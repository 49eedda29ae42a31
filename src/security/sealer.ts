import type { Message } from '../protocol/messages.js';
import type { Clock } from '../runtime/clock.js';
import { type Random, randomBytes } from '../runtime/random.js';
import { type DecodeFailure, decodeControl, encodeControl } from '../wire/codec.js';
import {
  type Credential,
  type Sealed,
  decodeSealed,
  decodeSigned,
  encodeSealed,
  encodeSigned,
} from '../wire/sealed.js';
import { fingerprint, groupTag, readCredential } from './credential.js';
import { type Keyring, type SharedKeys, bytesOf } from './keyring.js';
import { holdToCredential } from './permissions.js';
import {
  type Verifier,
  decrypt,
  derive,
  encrypt,
  isSigned,
  signed,
  uint32,
  verifierOf,
} from './primitives.js';
import type { ReplayGuard } from './replay-guard.js';

/** docs/security.md says what each means to a user. */
export const SEAL_FAILURES = [
  'unprotected',
  'wrongKey',
  'tampered',
  'badCredential',
  'removedMember',
  'badSignature',
  'replayed',
  'notPermitted',
] as const;
export type SealFailure = (typeof SEAL_FAILURES)[number];

export interface SealKey {
  id: number;
  key: Uint8Array;
  generation: number;
  /** The group that it is for. Absent for one-to-one messages and discovery. */
  group?: string;
}

interface KnownMember {
  credential: Credential;
  verifier: Verifier;
  /** The same for every credential of one key pair. */
  keyPair: string;
}

const SALT_BYTES = 16;
/** Every message has a key of its own, derived from a random salt, so the nonce can be fixed. */
const NONCE = Buffer.alloc(12);
const MAX_MEMBERS = 2048;
/** A gateway with an older file keeps us on its keys until it has not been heard for this long. */
const LAGGARD_MS = 60_000;

export function sealKeyOf(key: Uint8Array, generation = 0, group?: string): SealKey {
  return { id: derive(key, 'key id').readUInt32BE(), key, generation, group };
}

/** The outer layer of a message, as a datagram. */
export function sealed(plain: Uint8Array, { id: keyId, key }: SealKey, random: Random): Uint8Array {
  const salt = randomBytes(random, SALT_BYTES);
  const ciphertext = Buffer.concat(encrypt(derive(key, 'seal', salt), NONCE, uint32(keyId), plain));
  return encodeSealed({ keyId, salt, ciphertext });
}

export function unsealed({ salt, ciphertext }: Sealed, { id, key }: SealKey): Buffer | undefined {
  return decrypt(derive(key, 'seal', salt), NONCE, uint32(id), ciphertext);
}

/** Signs then encrypts what we send, and undoes both for what we hear, the cheapest check first. */
export class Sealer {
  keyring: Keyring;
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #replays: ReplayGuard | undefined;
  readonly #keys = new Map<number, SealKey>();
  /** Oldest first; the team's are under undefined. */
  readonly #shared = new Map<string | undefined, SealKey[]>();
  readonly #members = new Map<string, KnownMember>();
  readonly #laggards = new Map<string, { generation: number; groups: number[]; heardAt: number }>();

  /** Without `replays` it opens a message however often it is given, as for reading a capture. */
  constructor(keyring: Keyring, clock: Clock, random: Random, replays?: ReplayGuard) {
    this.keyring = keyring;
    this.#clock = clock;
    this.#random = random;
    this.#replays = replays;
    this.rekey(keyring);
  }

  /** Takes a newer keyring of the same team. */
  rekey(keyring: Keyring): void {
    this.keyring = keyring;
    this.#members.clear();
    for (const [group, keys] of this.#shared) {
      for (const { id } of keys) this.#keys.delete(id);
      // A group that we were taken out of still gets our goodbyes.
      this.#shared.set(group, keys.slice(-1));
    }
    const scopes: [string | undefined, SharedKeys][] = [
      [undefined, keyring.team],
      ...Object.entries(keyring.groups),
    ];
    for (const [group, keys] of scopes) {
      const sealKeys = keys.map(({ key, generation }) =>
        sealKeyOf(bytesOf(key), generation, group),
      );
      this.#shared.set(group, sealKeys);
      for (const key of sealKeys) this.addKey(key);
    }
  }

  /** All that we hold for a group or, given none, for the team. */
  keysOf(group?: string): SealKey[] {
    return this.#shared.get(group)!;
  }

  /** The newest key that every member in range also has. */
  currentKey(group?: string): SealKey {
    const keys = this.keysOf(group);
    if (keys.length === 1) return keys[0]!;
    const since = this.#clock.now() - LAGGARD_MS;
    const tag = group === undefined ? undefined : groupTag(group);
    const generations = [...this.#laggards.values()]
      .filter(
        ({ heardAt, groups }) => heardAt > since && (tag === undefined || groups.includes(tag)),
      )
      .map(({ generation }) => generation);
    return keys.findLast(({ generation }) => generation <= Math.min(...generations)) ?? keys[0]!;
  }

  get isOnOldKeys(): boolean {
    return [...this.#shared].some(([group, keys]) => this.currentKey(group) !== keys.at(-1));
  }

  holdsKeyFor(datagram: Uint8Array): boolean {
    const outer = decodeSealed(datagram);
    return typeof outer !== 'string' && this.#keys.has(outer.keyId);
  }

  /** Lets us open what is sealed with this key, until the returned function is called. */
  addKey(key: SealKey): () => void {
    if (this.#keys.has(key.id)) return () => {};
    this.#keys.set(key.id, key);
    return () => this.#keys.delete(key.id);
  }

  seal(message: Message, key: SealKey): Uint8Array {
    const { secret, issued: credential, generation } = this.keyring;
    // The credential says who we are.
    const bytes = encodeControl({ ...message, sender: { ...message.sender, user: '', name: '' } });
    const signature = signed(secret, 'message', uint32(key.id), uint32(generation), bytes);
    const plain = encodeSigned({ credential, generation, message: bytes, signature });
    return sealed(plain, key, this.#random);
  }

  /** Never throws. `isOurs` says whether the message came to the address that it was sealed for. */
  open(
    datagram: Uint8Array,
    isOurs: (message: Message) => boolean,
  ): Message | SealFailure | DecodeFailure | 'otherGroup' {
    const outer = decodeSealed(datagram);
    if (typeof outer === 'string') return outer === 'open' ? 'unprotected' : outer;
    const key = this.#keys.get(outer.keyId);
    if (!key) return 'wrongKey';
    // An outsider gets no further than this, so it can never make us check a signature.
    const plain = unsealed(outer, key);
    if (!plain) return 'tampered';
    const content = decodeSigned(plain);
    if (!content) return 'malformed';
    const member = this.#memberOf(content.credential);
    if (typeof member === 'string') return member;
    const { credential, verifier, keyPair } = member;
    const message = decodeControl(content.message, credential);
    if (typeof message === 'string') return message;
    const isOneToOne = message.to !== undefined || message.body.type === 'advert';
    if (!isOurs(message) || key.group !== (isOneToOne ? undefined : message.group))
      return 'otherGroup';

    const session = `${keyPair}${message.sender.instance.toString(36)}`;
    if (this.#replays?.isNew(session, message.sequence) === false) return 'replayed';
    const parts = [uint32(key.id), uint32(content.generation), content.message];
    if (!isSigned(verifier, content.signature, 'message', ...parts)) return 'badSignature';
    const isMember = key.group === undefined || credential.groups.includes(groupTag(key.group));
    if (!isMember || !holdToCredential(message, credential)) return 'notPermitted';
    this.#replays?.note(session, message.sequence, message.body);
    this.#noteGeneration(member, content.generation);
    return { ...message, proof: { may: credential.may, keyId: key.id } };
  }

  #memberOf(issued: Uint8Array): KnownMember | 'badCredential' | 'removedMember' {
    const whole = Buffer.from(issued).toString('latin1');
    const known = this.#members.get(whole);
    if (known) return known;
    if (this.keyring.refused.includes(fingerprint(issued))) return 'removedMember';
    const credential = readCredential(this.keyring.authority, issued);
    if (!credential) return 'badCredential';
    const member = {
      credential,
      verifier: verifierOf(credential.publicKey),
      keyPair: fingerprint(credential.publicKey),
    };
    if (this.#members.size >= MAX_MEMBERS) this.#members.clear();
    this.#members.set(whole, member);
    return member;
  }

  #noteGeneration({ keyPair, credential }: KnownMember, generation: number): void {
    if (generation >= this.keyring.generation) this.#laggards.delete(keyPair);
    else
      this.#laggards.set(keyPair, {
        generation,
        groups: credential.groups,
        heardAt: this.#clock.now(),
      });
  }
}
