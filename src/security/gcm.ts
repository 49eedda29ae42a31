/** AES-GCM with 12 octets of nonce and 16 of tag, into a buffer that the caller gives. */

import { type CipherGCMTypes, createCipheriv, createDecipheriv } from 'node:crypto';
import { attempt } from '../runtime/errors.js';
import { nativeFunction } from '../runtime/native.js';

export const TAG_BYTES = 16;

type Bytes = Uint8Array;
type Crypt = (key: Bytes, nonce: Bytes, associated: Bytes, input: Bytes, output: Bytes) => boolean;

export interface Gcm {
  /** Writes the ciphertext and then the tag. */
  encrypt: Crypt;
  /** Takes the same. Unless it returns true, the tag was wrong and `output` must not be used. */
  decrypt: Crypt;
}

const nameOf = (key: Bytes): CipherGCMTypes => (key.length === 16 ? 'aes-128-gcm' : 'aes-256-gcm');

export const NODE_GCM: Gcm = {
  encrypt(key, nonce, associated, plain, output) {
    const cipher = createCipheriv(nameOf(key), key, nonce).setAAD(associated);
    output.set(cipher.update(plain));
    cipher.final();
    output.set(cipher.getAuthTag(), plain.length);
    return true;
  },
  decrypt(key, nonce, associated, sealed, output) {
    const decipher = createDecipheriv(nameOf(key), key, nonce, { authTagLength: TAG_BYTES });
    decipher.setAAD(associated).setAuthTag(sealed.subarray(-TAG_BYTES));
    output.set(decipher.update(sealed.subarray(0, -TAG_BYTES)));
    return attempt(() => decipher.final()) !== undefined;
  },
};

const [GET_TAG, SET_TAG] = [0x10, 0x11];

/** Node makes a new OpenSSL context for every packet, which costs more than the cipher. This keeps one. */
export function nativeGcm(): Gcm | undefined {
  const functions = [
    'void *EVP_CIPHER_CTX_new()',
    'void *EVP_get_cipherbyname(const char *)',
    'int EVP_CipherInit_ex(void *, void *, void *, const uint8_t *, const uint8_t *, int)',
    'int EVP_CipherUpdate(void *, uint8_t *, int32_t *, const uint8_t *, int)',
    'int EVP_CipherFinal_ex(void *, uint8_t *, int32_t *)',
    'int EVP_CIPHER_CTX_ctrl(void *, int, int, uint8_t *)',
  ].flatMap((declaration) => nativeFunction<(...args: unknown[]) => unknown>(declaration) ?? []);
  const [newContext, cipherNamed, init, update, final, control] = functions;
  if (!newContext || !cipherNamed || !init || !update || !final || !control) return undefined;
  const contexts = new Map([16, 32].map((keyBytes) => [keyBytes, newContext()]));
  for (const [keyBytes, context] of contexts) {
    const cipher = cipherNamed(`aes-${8 * keyBytes}-gcm`);
    if (!context || init(context, cipher, null, null, null, 1) !== 1) return undefined;
  }
  const written = new Int32Array(1);
  const crypt =
    (encrypts: boolean): Crypt =>
    (key, nonce, associated, input, output) => {
      const context = contexts.get(key.length);
      const bytes = input.length - (encrypts ? 0 : TAG_BYTES);
      // C checks no lengths.
      const fits = bytes >= 0 && output.length >= bytes + (encrypts ? TAG_BYTES : 0);
      if (!context || nonce.length !== 12 || !fits) throw new RangeError('AES-GCM: wrong length');
      const tag = (encrypts ? output : input).subarray(bytes);
      return (
        init(context, null, null, key, nonce, Number(encrypts)) === 1 &&
        update(context, null, written, associated, associated.length) === 1 &&
        (bytes === 0 || update(context, output, written, input, bytes) === 1) &&
        (encrypts || control(context, SET_TAG, TAG_BYTES, tag) === 1) &&
        final(context, tag, written) === 1 &&
        (!encrypts || control(context, GET_TAG, TAG_BYTES, tag) === 1)
      );
    };
  return { encrypt: crypt(true), decrypt: crypt(false) };
}

/** It leans on symbols that Node happens to export, so it is used only if it gives Node's results. */
function isRight({ encrypt, decrypt }: Gcm): boolean {
  const [key, nonce, plain] = [Buffer.alloc(16, 1), Buffer.alloc(12, 2), Buffer.alloc(40, 3)];
  const [ours, nodes] = [Buffer.alloc(40 + TAG_BYTES), Buffer.alloc(40 + TAG_BYTES)];
  NODE_GCM.encrypt(key, nonce, key, plain, nodes);
  const encrypts = encrypt(key, nonce, key, plain, ours) && ours.equals(nodes);
  return (
    encrypts && decrypt(key, nonce, key, nodes, ours) && !decrypt(key, nonce, nonce, nodes, ours)
  );
}

let chosen: Gcm | undefined;

function gcm(): Gcm {
  if (chosen) return chosen;
  const native = nativeGcm();
  return (chosen = native && attempt(() => isRight(native)) ? native : NODE_GCM);
}

const NO_HEADER = new Uint8Array();

/** Returns `header`, the ciphertext and the tag in one buffer. */
export function encrypt(
  key: Bytes,
  nonce: Bytes,
  associated: Bytes,
  plain: Bytes,
  header: Bytes = NO_HEADER,
): Buffer {
  const output = Buffer.allocUnsafe(header.length + plain.length + TAG_BYTES);
  output.set(header);
  if (gcm().encrypt(key, nonce, associated, plain, output.subarray(header.length))) return output;
  throw new Error('AES-GCM failed');
}

/** Returns `header` and the plaintext in one buffer, or undefined unless the tag is right. */
export function decrypt(
  key: Bytes,
  nonce: Bytes,
  associated: Bytes,
  sealed: Bytes,
  header: Bytes = NO_HEADER,
): Buffer | undefined {
  if (sealed.length < TAG_BYTES) return undefined;
  const output = Buffer.allocUnsafe(header.length + sealed.length - TAG_BYTES);
  output.set(header);
  return gcm().decrypt(key, nonce, associated, sealed, output.subarray(header.length))
    ? output
    : undefined;
}
