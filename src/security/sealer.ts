import type { Message } from '../protocol/messages.js';
import { type Party, partyOf } from '../protocol/parties.js';
import type { Clock } from '../runtime/clock.js';
import type { Random } from '../runtime/random.js';
import { type DecodeFailure, encodeControl } from '../wire/codec.js';
import { encodeSigned } from '../wire/sealed.js';
import { type Member, groupTag } from './credential.js';
import { type Keyring, type SharedKeys, bytesOf } from './keyring.js';
import { Opener } from './opener.js';
import { signed, uint32 } from './primitives.js';
import type { ReplayGuard } from './replay-guard.js';
import { type SealKey, sealKeyOf, sealed } from './seal.js';

/** docs/reference/security.md says what each means to a user. */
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

/** A gateway with an older file keeps us on its keys until it has not been heard for this long. */
const LAGGARD_MS = 60_000;

interface Laggard extends Party {
  generation: number;
  groups: number[];
  heardAt: number;
}

/** Signs then encrypts what we send, and undoes both for what we hear, the cheapest check first. */
export class Sealer {
  keyring: Keyring;
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #replays: ReplayGuard | undefined;
  readonly #opener: Opener;
  readonly #keys = new Map<number, SealKey>();
  /** Oldest first; the team's are under undefined. */
  readonly #shared = new Map<string | undefined, SealKey[]>();
  readonly #laggards = new Map<string, Laggard>();

  /** Without `replays` it opens a message however often it is given, as for reading a capture. */
  constructor(
    keyring: Keyring,
    clock: Clock,
    random: Random,
    replays?: ReplayGuard,
    opener = new Opener(),
  ) {
    this.#opener = opener;
    this.keyring = keyring;
    this.#clock = clock;
    this.#random = random;
    this.#replays = replays;
    this.rekey(keyring);
  }

  /** Takes a newer keyring of the same team. */
  rekey(keyring: Keyring): void {
    this.keyring = keyring;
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
    const generations = this.#laggardsIn(group).map(({ generation }) => generation);
    return keys.findLast(({ generation }) => generation <= Math.min(...generations)) ?? keys[0]!;
  }

  get isOnOldKeys(): boolean {
    return [...this.#shared].some(([group, keys]) => this.currentKey(group) !== keys.at(-1));
  }

  /** Those whose older files keep us on old keys. */
  get laggards(): Party[] {
    const all = [...this.#shared].flatMap(([group, keys]) =>
      this.#laggardsIn(group).filter(
        ({ generation }) => keys.length > 1 && generation < keys.at(-1)!.generation,
      ),
    );
    return [...new Set(all)].map(partyOf);
  }

  holdsKeyFor(datagram: Uint8Array): boolean {
    const envelope = this.#opener.envelope(datagram);
    return typeof envelope !== 'string' && this.#keys.has(envelope.keyId);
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
    const envelope = this.#opener.envelope(datagram);
    if (typeof envelope === 'string') return envelope;
    const key = this.#keys.get(envelope.keyId);
    if (!key) return 'wrongKey';
    const unverified = this.#opener.read(envelope, key, this.keyring.authority);
    if (typeof unverified === 'string') return unverified;
    const { claimed, member, session, content } = unverified;
    if (this.keyring.refused.includes(member.fingerprint)) return 'removedMember';
    const isOneToOne = claimed.to !== undefined || claimed.body.type === 'advert';
    if (!isOurs(claimed) || key.group !== (isOneToOne ? undefined : claimed.group))
      return 'otherGroup';

    if (this.#replays?.isNew(session, claimed.sequence) === false) return 'replayed';
    const message = this.#opener.verify(unverified);
    if (typeof message === 'string') return message;
    this.#replays?.note(session, message.sequence, message.body);
    this.#noteGeneration(member, content.generation);
    return message;
  }

  #laggardsIn(group: string | undefined): Laggard[] {
    const since = this.#clock.now() - LAGGARD_MS;
    const tag = group === undefined ? undefined : groupTag(group);
    return [...this.#laggards.values()].filter(
      ({ heardAt, groups }) => heardAt > since && (tag === undefined || groups.includes(tag)),
    );
  }

  #noteGeneration({ keyPair, credential }: Member, generation: number): void {
    if (generation >= this.keyring.generation) this.#laggards.delete(keyPair);
    else
      this.#laggards.set(keyPair, {
        ...partyOf(credential),
        generation,
        groups: credential.groups,
        heardAt: this.#clock.now(),
      });
  }
}
