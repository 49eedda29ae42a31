/** The two packets of an enrolment, after Noise's NNpsk0. The key of the code seals both. */
import type { KeyObject } from 'node:crypto';
import type { Random } from '../runtime/random.js';
import {
  type Join,
  type Keying,
  WELCOME_PART_BYTES,
  decodeKeying,
  encodeKeying,
} from '../wire/keying.js';
import { KeyShare } from './key-share.js';
import { derive, isSigned, rawPublicOf, signed, verifierOf } from './primitives.js';
import { type SealKey, boxed, sealKeyOf, unsealed } from './seal.js';

type Part = NonNullable<Keying['Enrolment']['welcome']>;

const welcomeKeyOf = (agreed: Uint8Array, code: SealKey): SealKey =>
  sealKeyOf(derive(agreed, 'welcome', code.key));

/** The guest's side. */
export class Joining {
  readonly join: Join;
  readonly #code: SealKey;
  readonly #share: KeyShare;
  #parts: Part[] = [];

  constructor(code: SealKey, secret: KeyObject, random: Random) {
    this.#code = code;
    this.#share = new KeyShare(random, 'enrolment');
    const { share } = this.#share;
    const signature = signed(secret, 'join', share, code.key);
    this.join = { share, publicKey: rawPublicOf(secret), signature };
  }

  /** Returns the welcome once it is whole. */
  take(part: Part): Buffer | undefined {
    const isKept = ({ share, index, count }: Part): boolean =>
      Buffer.compare(share, part.share) === 0 && count === part.count && index !== part.index;
    this.#parts = [...this.#parts.filter(isKept), part].sort((a, b) => a.index - b.index);
    if (this.#parts.length < part.count) return undefined;
    const keys = this.#share.agree('guest', part.share, 'manager');
    const box = decodeKeying('Box', Buffer.concat(this.#parts.map((one) => one.part)));
    return keys && box && unsealed(box, welcomeKeyOf(keys.receiving, this.#code));
  }
}

/** The manager's side. Undefined unless the guest holds the key that it names. */
export function welcomeFor(
  { share: theirs, publicKey, signature }: Join,
  code: SealKey,
  random: Random,
): ((content: Uint8Array) => Part[]) | undefined {
  if (!isSigned(verifierOf(publicKey), signature, 'join', theirs, code.key)) return undefined;
  const ours = new KeyShare(random, 'enrolment');
  const keys = ours.agree('manager', theirs, 'guest');
  if (!keys) return undefined;
  return (content) => {
    const whole = encodeKeying('Box', boxed(content, welcomeKeyOf(keys.sending, code), random));
    const count = Math.ceil(whole.length / WELCOME_PART_BYTES);
    return Array.from({ length: count }, (_, index) => ({
      ...{ share: ours.share, index, count },
      part: whole.subarray(index * WELCOME_PART_BYTES, (index + 1) * WELCOME_PART_BYTES),
    }));
  };
}
