import fc from 'fast-check';
import { expect, test } from 'vitest';
import { NODE_GCM, TAG_BYTES, nativeGcm } from '../../src/security/gcm.js';

const bytes = (minLength, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' });
const native = nativeGcm();
const hasKoffi = await import('koffi').then(Boolean, () => false);

test.skipIf(!hasKoffi)(
  "the kept context gives Node's bytes, and each refuses any changed bit",
  () => {
    const key = fc.oneof(bytes(16), bytes(32));
    const parts = [key, bytes(12), bytes(0, 40), bytes(0, 1500), fc.nat()];
    fc.assert(
      fc.property(...parts, (key, nonce, associated, plain, bit) => {
        const [sealed, nodes] = [native, NODE_GCM].map((gcm) => {
          const output = new Uint8Array(plain.length + TAG_BYTES);
          expect(gcm.encrypt(key, nonce, associated, plain, output)).toBe(true);
          return output;
        });
        expect(sealed).toEqual(nodes);
        const forged = sealed.with(
          bit % sealed.length,
          sealed[bit % sealed.length] ^ (1 << (bit % 8)),
        );
        for (const gcm of [native, NODE_GCM]) {
          const output = new Uint8Array(plain.length);
          expect(gcm.decrypt(key, nonce, associated, forged, output)).toBe(false);
          expect(gcm.decrypt(key, nonce, Uint8Array.of(...associated, 0), sealed, output)).toBe(
            false,
          );
          expect(gcm.decrypt(key, nonce, associated, sealed, output)).toBe(true);
          expect(output).toEqual(plain);
        }
      }),
    );
  },
);

test.skipIf(!hasKoffi).each([
  [15, 12, 20, 36],
  [16, 11, 20, 36],
  [16, 12, 20, 35],
])('C is never given a key of %d, a nonce of %d, and %d bytes for %d', (...lengths) => {
  const [key, nonce, plain, output] = lengths.map((length) => new Uint8Array(length));
  expect(() => native.encrypt(key, nonce, nonce, plain, output)).toThrow(RangeError);
});
