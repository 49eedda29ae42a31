/** The outer layer of a protected message. */
import { type Random, randomBytes } from '../runtime/random.js';
import { type Sealed, encodeSealed } from '../wire/sealed.js';
import { decrypt, encrypt } from './gcm.js';
import { derive, uint32 } from './primitives.js';

export interface SealKey {
  id: number;
  key: Uint8Array;
  generation: number;
  /** The group that it is for. Absent for one-to-one messages and discovery. */
  group?: string;
  /** The ID of the field secret that is mixed into it. */
  secret?: string;
}

const SALT_BYTES = 16;
/** Every message has a key of its own, derived from a random salt, so the nonce can be fixed. */
const NONCE = Buffer.alloc(12);

export function sealKeyOf(key: Uint8Array, generation = 0, group?: string): SealKey {
  return { id: derive(key, 'key id').readUInt32BE(), key, generation, group };
}

export function boxed(plain: Uint8Array, { id: keyId, key }: SealKey, random: Random): Sealed {
  const salt = randomBytes(random, SALT_BYTES);
  const ciphertext = encrypt(derive(key, 'seal', salt), NONCE, uint32(keyId), plain);
  return { keyId, salt, ciphertext };
}

/** Returns the datagram. */
export const sealed = (plain: Uint8Array, key: SealKey, random: Random): Uint8Array =>
  encodeSealed(boxed(plain, key, random));

export function unsealed({ salt, ciphertext }: Sealed, { id, key }: SealKey): Buffer | undefined {
  return decrypt(derive(key, 'seal', salt), NONCE, uint32(id), ciphertext);
}
