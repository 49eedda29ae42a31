/** Offers, asks and gives, so that neighbours come to have the same decisions and secrets. */
import type { Origin } from '../../net/keying-channel.js';
import { bloomHas, bloomOf } from '../../protocol/presence/bloom.js';
import { Timer } from '../../runtime/clock.js';
import { keepingLastResult } from '../../runtime/last-result.js';
import { type Runtime, randomBits } from '../../runtime/random.js';
import { RecentMap } from '../../runtime/recent.js';
import type { Decision } from '../../security/decision.js';
import { Handshake, type Neighbour, newKeyingShare } from '../../security/handshake.js';
import type { KeyShare } from '../../security/key-share.js';
import { derive } from '../../security/primitives.js';
import { type SealKey, boxed, sealKeyOf, unsealed } from '../../security/seal.js';
import type { Sealer } from '../../security/sealer.js';
import {
  type Ask,
  type Keying,
  type Offer,
  decodeKeying,
  encodeKeying,
  writeKeyingPacket,
} from '../../wire/keying.js';
import type { Sealed } from '../../wire/sealed.js';
import { OfferPace } from './offer-pace.js';

/** How long one share is offered. Whoever takes the gateway later cannot read older exchanges. */
const SHARE_MS = 60_000;
const ASKS = 4;
/** What is left of a datagram beside a gift's other parts. */
const GIFT_BYTES = 900;
/** Whoever has the file's key can ask, and each answer costs three signatures. */
const ANSWERS_PER_SECOND = 100;
const MAX_ASKED = 3;
/** One who keeps offering the same may be unable to give, or to take, so then both sides ask. */
const STUBBORN_OFFERS = 4;
const MAX_OFFERS = 256;

export interface ExchangeDeps extends Runtime {
  sealer: Sealer;
  gapMs(): number;
  sendToAll(datagram: Uint8Array): void;
  onGift(gift: Keying['Gift'], from: Neighbour): void;
}

interface Asking {
  handshake: Handshake;
  offer: Offer;
  isStubborn: boolean;
  left: number;
  send(): void;
}

const tagOf = (share: Uint8Array): number => Buffer.from(share).readUInt32BE();
const numberOf = ({ id }: Decision): number => parseInt(id.slice(0, 8), 16);

export class Exchange {
  readonly pace: OfferPace;
  readonly #deps: ExchangeDeps;
  readonly #retry: Timer;
  readonly #keys = keepingLastResult((fileKeys: SealKey[]) =>
    fileKeys.map(({ key }) => sealKeyOf(derive(key, 'keying'))),
  );
  /** The newest first. */
  #shares: { share: KeyShare; since: number }[] = [];
  /** The newest first. More than one, so that a neighbour who never answers holds up no other. */
  #asking: Asking[] = [];
  /** How often each has been heard. */
  readonly #offers = new RecentMap<string, number>(MAX_OFFERS);
  #answers = { since: -Infinity, count: 0 };

  constructor(deps: ExchangeDeps) {
    this.#deps = deps;
    this.#retry = new Timer(deps.clock, () => this.#askAgain());
    this.pace = new OfferPace({ ...deps, send: () => this.offer((one) => deps.sendToAll(one)) });
  }

  /** Under each key of a changeover, so that it reaches gateways on either side of that. */
  offer(send: (datagram: Uint8Array) => void): void {
    const { clock, random, sealer } = this.#deps;
    if (sealer.isRemoved) return;
    const now = clock.now();
    this.#shares = this.#shares.filter(({ since }) => now - since < 2 * SHARE_MS);
    if (now - (this.#shares[0]?.since ?? -Infinity) >= SHARE_MS)
      this.#shares.unshift({ share: newKeyingShare(random), since: now });
    const { digest, size } = sealer.field;
    const offer = { digest, size, share: this.#shares[0]!.share.share };
    for (const key of this.#keys(sealer.fileKeys)) send(this.#packet('Greeting', { offer }, key));
  }

  /** Returns whether the packet is of an exchange that we can read. */
  receive(box: Sealed, from: Origin): boolean {
    const { sealer } = this.#deps;
    const asking = this.#asking.find(({ handshake }) => handshake.receiving.id === box.keyId);
    if (asking) this.#takeGift(box, asking);
    const key = this.#keys(sealer.fileKeys).find(({ id }) => id === box.keyId);
    if (!key || sealer.isRemoved) return asking !== undefined;
    const { offer, ask } = decodeKeying('Greeting', unsealed(box, key)) ?? {};
    if (offer) this.#noteOffer(offer, key, from);
    if (ask) this.#answer(ask, from);
    return true;
  }

  close(): void {
    this.pace.close();
    this.#retry.stop();
  }

  #packet<Name extends keyof Keying>(name: Name, message: Keying[Name], key: SealKey): Uint8Array {
    return writeKeyingPacket(boxed(encodeKeying(name, message), key, this.#deps.random));
  }

  #mayGain({ offer, isStubborn }: Pick<Asking, 'offer' | 'isStubborn'>): boolean {
    const { field } = this.#deps.sealer;
    return (isStubborn || offer.size >= field.size) && !field.digest.equals(offer.digest);
  }

  #noteOffer(offer: Offer, key: SealKey, from: Origin): void {
    const { sealer, random } = this.#deps;
    if (this.#shares.some(({ share }) => tagOf(share.share) === tagOf(offer.share))) return;
    if (sealer.field.digest.equals(offer.digest)) return this.pace.noteSame();
    from.trust();
    const name = `offer ${tagOf(offer.share)} ${offer.size} ${sealer.field.size}`;
    const count = 1 + (this.#offers.get(name) ?? 0);
    const isStubborn = count >= STUBBORN_OFFERS;
    this.#offers.set(name, count);
    if (isStubborn || offer.size <= sealer.field.size) this.pace.noteSign(name, true);
    const isAsked = this.#asking.some(
      (one) => tagOf(one.offer.share) === tagOf(offer.share) && one.left > 0,
    );
    if (!this.#mayGain({ offer, isStubborn }) || isAsked || !this.#mayWork()) return;
    const ours = newKeyingShare(random);
    const handshake = Handshake.as('asker', ours, offer.share);
    if (!handshake) return;
    const identity = handshake.identity(sealer.keyring);
    const send = (): void => {
      const have = bloomOf(sealer.field.decisions.all().map(numberOf), randomBits(random, 8));
      const request = boxed(encodeKeying('Request', { identity, have }), handshake.sending, random);
      const ask = { to: tagOf(offer.share), share: ours.share, request };
      from.send(this.#packet('Greeting', { ask }, key));
    };
    this.#asking = [{ handshake, offer, isStubborn, send, left: ASKS }, ...this.#asking].slice(
      0,
      MAX_ASKED,
    );
    if (!this.#retry.running) this.#retry.start((this.#deps.gapMs() * random()) / 2);
  }

  /** One at a time, in turn. */
  #askAgain(): void {
    const wanted = this.#asking.filter((one) => one.left > 0 && this.#mayGain(one));
    const [next] = wanted.sort((a, b) => b.left - a.left);
    if (!next || this.#deps.sealer.isRemoved) return;
    next.left--;
    next.send();
    this.#retry.start(this.#deps.gapMs() * (0.75 + this.#deps.random() / 2));
  }

  #mayWork(): boolean {
    const now = this.#deps.clock.now();
    if (now - this.#answers.since >= 1000) this.#answers = { since: now, count: 0 };
    return ++this.#answers.count <= ANSWERS_PER_SECOND;
  }

  #answer({ to, share, request: box }: Ask, from: Origin): void {
    const { sealer } = this.#deps;
    const { keyring, field } = sealer;
    const ours = this.#shares.find((one) => tagOf(one.share.share) === to);
    const handshake =
      ours && this.#mayWork() ? Handshake.as('giver', ours.share, share) : undefined;
    const request = handshake && decodeKeying('Request', unsealed(box, handshake.receiving));
    const asker = request && handshake.identify(keyring, request.identity);
    if (!asker) return;
    const { decisions } = field;
    const isBarred = decisions.isBarred(asker.member, asker.admission);
    const due = isBarred
      ? [decisions.removalOf(asker.member, asker.admission) ?? []].flat()
      : decisions.all();
    const lacking = due
      .filter((one) => !bloomHas(request.have, numberOf(one)))
      .sort((a, b) => Number(!a.removal) - Number(!b.removal));
    if (isBarred && lacking.length === 0) return;
    let room = GIFT_BYTES - keyring.certificate.length;
    const given = lacking.filter(({ bytes }, place) => (room -= bytes.length) > 0 || place === 0);
    const gift = {
      identity: handshake.identity(keyring),
      decisions: given.map(({ bytes }) => bytes),
      hasMore: given.length < lacking.length,
      removals: decisions.removalsDigest,
      secrets: isBarred ? [] : field.fresh.map(({ bytes }) => bytes),
      isInUse: !sealer.isChangingSecret,
    };
    from.send(this.#packet('Gift', gift, handshake.sending));
  }

  #takeGift(box: Sealed, asking: Asking): void {
    const { sealer } = this.#deps;
    const { handshake } = asking;
    const gift = decodeKeying('Gift', unsealed(box, handshake.receiving));
    const giver = gift && this.#mayWork() && handshake.identify(sealer.keyring, gift.identity);
    if (!giver) return;
    const before = sealer.field.decisions.size;
    this.#deps.onGift(gift, giver);
    asking.left = gift.hasMore && sealer.field.decisions.size > before ? ASKS : 0;
    if (asking.left > 0) this.#retry.start(0);
  }
}
