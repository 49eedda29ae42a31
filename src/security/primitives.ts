/** node:crypto's primitives over raw keys. Secrets come from the injected random source. */
import {
  type KeyObject,
  createHash,
  createHmac,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  sign,
  verify,
} from 'node:crypto';

export const SECRET_BYTES = 32;
export const SIGNATURE_BYTES = 64;

/** `prefix` is the DER that RFC 8410 puts before a raw secret key. */
const CURVES = {
  ed25519: { name: 'Ed25519', prefix: '302e020100300506032b657004220420' },
  x25519: { name: 'X25519', prefix: '302e020100300506032b656e04220420' },
};
type Curve = keyof typeof CURVES;

export function secretKey(curve: Curve, secret: Uint8Array): KeyObject {
  return createPrivateKey({
    key: Buffer.concat([Buffer.from(CURVES[curve].prefix, 'hex'), secret]),
    format: 'der',
    type: 'pkcs8',
  });
}

export function publicKey(curve: Curve, raw: Uint8Array): KeyObject {
  // OpenSSL takes eight times as long over the same key in DER.
  const key = { kty: 'OKP', crv: CURVES[curve].name, x: Buffer.from(raw).toString('base64url') };
  return createPublicKey({ key, format: 'jwk' });
}

export function rawPublicOf(secret: KeyObject): Buffer {
  return Buffer.from(createPublicKey(secret).export({ format: 'jwk' }).x!, 'base64url');
}

/** Undefined for a key that is no point, or one of small order. */
export function sharedSecret(ours: KeyObject, theirs: Uint8Array): Buffer | undefined {
  try {
    return diffieHellman({ privateKey: ours, publicKey: publicKey('x25519', theirs) });
  } catch {
    return undefined;
  }
}

/** Each use of a key has its own label, so that nothing made for one can pass for another. */
const labelled = (label: string, parts: Uint8Array[]): Buffer =>
  Buffer.concat([Buffer.from(`mcvideo-direct 1 ${label}\0`), ...parts]);

export function digest(label: string, ...parts: Uint8Array[]): Buffer {
  return createHash('sha256').update(labelled(label, parts)).digest();
}

/** The first block of HKDF-Expand (RFC 5869) with SHA-256. */
export function derive(key: Uint8Array, label: string, ...parts: Uint8Array[]): Buffer {
  return createHmac('sha256', key)
    .update(labelled(label, [...parts, Uint8Array.of(1)]))
    .digest();
}

export function signed(key: KeyObject, label: string, ...parts: Uint8Array[]): Buffer {
  return sign(null, labelled(label, parts), key);
}

export interface Verifier {
  raw: Uint8Array;
  key: KeyObject;
}

export const verifierOf = (raw: Uint8Array): Verifier => ({ raw, key: publicKey('ed25519', raw) });

export function isSigned(
  by: Verifier,
  signature: Uint8Array,
  label: string,
  ...parts: Uint8Array[]
): boolean {
  return (
    signature.length === SIGNATURE_BYTES && verify(null, labelled(label, parts), by.key, signature)
  );
}

export function uint32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}
