import type { Message } from '../protocol/messages.js';
import { type Party, partyOf } from '../protocol/parties.js';
import type { Clock } from '../runtime/clock.js';
import type { Random } from '../runtime/random.js';
import { type DecodeFailure, encodeControl } from '../wire/codec.js';
import { encodeSigned } from '../wire/sealed.js';
import { type Member, groupTag } from './credential.js';
import { Field, type Secret, type StoredField } from './field.js';
import type { Keyring } from './keyring.js';
import { Opener } from './opener.js';
import { signed, uint32 } from './primitives.js';
import type { ReplayGuard } from './replay-guard.js';
import { type SealKey, sealed } from './seal.js';
import { type SharedKeySet, fileKeysOf, mixed } from './shared-keys.js';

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

/** Hop packets are not signed, so a removed member could send them under the old keys. */
const OLD_HOP_KEYS_MS = 10_000;

interface Heard {
  member: Member;
  generation: number;
  /** It can take no field secret. */
  isFirstRelease: boolean;
  heardAt: number;
}

export interface SealerListener {
  onMember(member: Member, message: Message): void;
  /** Someone near may have decisions that we lack, or lack ours. `sign` tells such signs apart. */
  onStranger(sign: string): void;
}

/** Signs then encrypts what we send, and undoes both for what we hear, the cheapest check first. */
export class Sealer {
  keyring: Keyring;
  readonly field: Field;
  listener: SealerListener | undefined;
  /** Rises whenever someone may have lost the right to what was agreed with them before. */
  era = 0;
  /** Rises whenever we come to send with another field secret. */
  turn = 0;
  /** For our messages to carry. */
  decided: number | undefined;
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #replays: ReplayGuard | undefined;
  readonly #opener: Opener;
  readonly #callKeys = new Map<number, SealKey>();
  readonly #members = new Map<string, Heard>();
  #fileKeys: SharedKeySet = new Map();
  #sendingKeys: SharedKeySet = new Map();
  #heardKeys = new Map<number, SealKey>();
  #sending: { secret: Secret | undefined; since: number };
  #freshSecrets: string[] = [];
  #removals = 0;

  /** Without `replays` it opens a message however often it is given, as for reading a capture. */
  constructor(
    keyring: Keyring,
    clock: Clock,
    random: Random,
    replays?: ReplayGuard,
    opener = new Opener(),
    stored?: StoredField,
  ) {
    this.#opener = opener;
    this.keyring = keyring;
    this.#clock = clock;
    this.#random = random;
    this.#replays = replays;
    this.field = new Field(keyring, clock, [stored ?? [], keyring.field ?? []].flat());
    this.#sending = { secret: this.field.best, since: -Infinity };
    this.rekey(keyring);
  }

  /** Takes a newer keyring of the same team. */
  rekey(keyring: Keyring): void {
    this.keyring = this.field.decisions.file = keyring;
    this.era++;
    // A group that we were taken out of still gets our goodbyes.
    const left = [...this.#fileKeys].map(([group, keys]) => [group, keys.slice(-1)] as const);
    this.#fileKeys = new Map([...left, ...fileKeysOf(keyring)]);
    this.followField();
  }

  /** Call it whenever the field has changed, and when one of its secrets becomes usable. */
  followField(): void {
    const { best, fresh, secrets, decisions } = this.field;
    if (best !== this.#sending.secret) {
      this.#sending = { secret: best, since: this.#clock.now() };
      this.turn++;
    }
    if (decisions.removals.length > this.#removals) this.era++;
    this.#removals = decisions.removals.length;
    this.#freshSecrets = fresh.map(({ id }) => id);
    if (!this.isChangingSecret && decisions.size > 0)
      this.decided = decisions.digest.readUInt32BE();
    this.#sendingKeys = mixed(this.#fileKeys, best);
    const held = fileKeysOf(this.keyring);
    const heard = [...secrets, undefined].flatMap((one) => [...mixed(held, one).values()].flat());
    this.#heardKeys = new Map(heard.map((key) => [key.id, key]));
    for (const [keyPair, { member }] of this.#members)
      if (this.refusalOf(member)) this.#members.delete(keyPair);
  }

  /** We know of a removal, and still send with keys that the removed member may have. */
  get isChangingSecret(): boolean {
    return this.#removals > 0 && !this.#freshSecrets.includes(this.#sending.secret?.id ?? '');
  }

  /** All that we send with for a group or, given none, for the team. */
  keysOf(group?: string): SealKey[] {
    return this.#sendingKeys.get(group)!;
  }

  /** The team's, with no field secret in them. */
  get fileKeys(): SealKey[] {
    return this.#fileKeys.get(undefined)!;
  }

  /** Any team key that we can read. */
  teamKey(id: number): SealKey | undefined {
    const key = this.#heardKeys.get(id);
    if (!key) this.listener?.onStranger(`key ${id}`);
    return key?.group === undefined ? key : undefined;
  }

  /** A removed member may have it, and everyone else has had time to leave it. */
  isOutdated({ secret = '' }: SealKey): boolean {
    if (this.#removals === 0 || this.#freshSecrets.includes(secret)) return false;
    return !this.isChangingSecret && this.#clock.now() > this.#sending.since + OLD_HOP_KEYS_MS;
  }

  /** Our own user. We then take no part in the exchange, since no one would answer. */
  get isRemoved(): boolean {
    return this.refusalOf(this.keyring.member) !== undefined;
  }

  /** Undefined for one who counts. */
  refusalOf(member: Member): 'badCredential' | 'removedMember' | undefined {
    const { decisions } = this.field;
    const admission = member.isGuest && decisions.admissionOf(member);
    if (member.isGuest && !admission) return 'badCredential';
    return decisions.isBarred(member, admission) ? 'removedMember' : undefined;
  }

  /** The newest key that every member in range also has. */
  currentKey(group?: string): SealKey {
    const keys = this.keysOf(group);
    if (keys.length === 1) return keys[0]!;
    return this.#commonKey(keys, group);
  }

  /** The key that members of the first release can read, if one is heard and it is not the current one. */
  firstReleaseKey(group: string): SealKey | undefined {
    const isNeeded = this.#sending.secret && this.#heardIn(group).some((one) => one.isFirstRelease);
    return isNeeded ? this.#commonKey(this.#fileKeys.get(group)!, group) : undefined;
  }

  /** The members that are heard and can take no decision. */
  get firstReleaseMembers(): Party[] {
    return this.#heardIn(undefined)
      .filter((one) => one.isFirstRelease)
      .map(({ member }) => partyOf(member.credential));
  }

  get isOnOldKeys(): boolean {
    return [...this.#sendingKeys].some(([group, keys]) => this.currentKey(group) !== keys.at(-1));
  }

  /** Those whose older files keep us on old keys. */
  get laggards(): Party[] {
    const all = [...this.#sendingKeys].flatMap(([group, keys]) =>
      this.#heardIn(group).filter(
        ({ generation }) => keys.length > 1 && generation < keys.at(-1)!.generation,
      ),
    );
    return [...new Set(all)].map(({ member }) => partyOf(member.credential));
  }

  holdsKeyFor(datagram: Uint8Array): boolean {
    const envelope = this.#opener.envelope(datagram);
    return typeof envelope !== 'string' && this.#keyWith(envelope.keyId) !== undefined;
  }

  /** Lets us open what is sealed with this key, until the returned function is called. */
  addKey(key: SealKey): () => void {
    if (this.#callKeys.has(key.id)) return () => {};
    this.#callKeys.set(key.id, key);
    return () => this.#callKeys.delete(key.id);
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
    const key = this.#keyWith(envelope.keyId);
    if (!key) return 'wrongKey';
    const unverified = this.#opener.read(envelope, key, this.keyring.authority);
    if (typeof unverified === 'string') return unverified;
    const { claimed, member, session, content } = unverified;
    const refusal = this.refusalOf(member);
    if (refusal === 'badCredential') this.listener?.onStranger(member.keyPair);
    if (refusal) return refusal;
    const isOneToOne = claimed.to !== undefined || claimed.body.type === 'advert';
    if (!isOurs(claimed) || key.group !== (isOneToOne ? undefined : claimed.group))
      return 'otherGroup';

    if (this.#replays?.isNew(session, claimed.sequence) === false) return 'replayed';
    const message = this.#opener.verify(unverified);
    if (typeof message === 'string') return message;
    this.#replays?.note(session, message.sequence, message.body);
    this.#noteHeard(member, content.generation, !message.paced);
    this.listener?.onMember(member, message);
    if (!member.isGuest) return message;
    const certificate = this.field.decisions.admissionOf(member)!.bytes;
    return {
      ...message,
      proof: { ...message.proof!, author: { ...message.proof!.author, certificate } },
    };
  }

  #keyWith(id: number): SealKey | undefined {
    const key = this.#heardKeys.get(id) ?? this.#callKeys.get(id);
    if (!key) this.listener?.onStranger(`key ${id}`);
    return key;
  }

  #commonKey(keys: SealKey[], group: string | undefined): SealKey {
    const generations = this.#heardIn(group).map(({ generation }) => generation);
    return keys.findLast(({ generation }) => generation <= Math.min(...generations)) ?? keys[0]!;
  }

  #heardIn(group: string | undefined): Heard[] {
    const since = this.#clock.now() - LAGGARD_MS;
    const tag = group === undefined ? undefined : groupTag(group);
    return [...this.#members.values()].filter(
      ({ heardAt, member }) =>
        heardAt > since && (tag === undefined || member.credential.groups.includes(tag)),
    );
  }

  /** Everyone is noted, because our next file may make a laggard of anyone. */
  #noteHeard(member: Member, generation: number, isFirstRelease: boolean): void {
    const heardAt = this.#clock.now();
    this.#members.set(member.keyPair, { member, generation, isFirstRelease, heardAt });
  }
}
