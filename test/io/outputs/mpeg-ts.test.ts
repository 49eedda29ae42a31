import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Packetizer, clockField } from '../../../src/io/containers/mpeg-ts-packets.js';

test('a payload of any length comes back out of its packets', () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 800 }), fc.boolean(), (length, withClock) => {
      const payload = Buffer.from(Array.from({ length }, (_, index) => index));
      const bytes = new Packetizer().packets(256, payload, withClock ? clockField(1, true) : []);
      const parts = [];
      for (let at = 0; at < bytes.length; at += 188) {
        expect([bytes[at], bytes[at + 3] & 15]).toEqual([0x47, at / 188]);
        parts.push(
          bytes.subarray(at + 4 + (bytes[at + 3] & 0x20 ? 1 + bytes[at + 4] : 0), at + 188),
        );
      }
      expect(Buffer.concat(parts)).toEqual(payload);
    }),
    { numRuns: 1000 },
  );
});
