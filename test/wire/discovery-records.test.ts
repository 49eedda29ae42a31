import { decode, encode } from 'dns-packet';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bloomHas, bloomOf } from '../../src/protocol/presence/bloom.js';
import { DiscoveryRecords } from '../../src/wire/discovery-records.js';

const records = new DiscoveryRecords('team');
const instance = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const advert = fc.record({
  instance,
  user: fc.constantFrom('sip:a@x', `sip:${'é'.repeat(46)}`),
  name: fc.constantFrom('a=b.c', '消防'),
  port: fc.integer({ min: 1, max: 65_535 }),
  designated: fc.boolean(),
  canAsk: fc.constantFrom(true, undefined),
  paced: fc.constantFrom(true, undefined),
  heard: fc
    .uint8Array({ minLength: 9, maxLength: 304, size: 'max' })
    .map((bytes) => Buffer.from(bytes)),
  validMs: fc.constantFrom(0, 60_000),
});

test('an advert survives DNS-SD, fits a datagram, and is for its own discovery group alone', () => {
  fc.assert(
    fc.property(advert, fc.boolean(), (sent, asking) => {
      const bytes = encode(records.write(sent, '10.0.0.1', asking)[0]);
      expect(bytes.length).toBeLessThan(1200);
      expect(records.read(decode(bytes))).toEqual({ advert: sent, asking });
      expect(new DiscoveryRecords('other').read(decode(bytes))).toBeUndefined();
    }),
  );
});

test('whatever DNS can decode is read without a throw', () => {
  fc.assert(
    fc.property(
      advert,
      fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }),
      (sent, edits) => {
        const bytes = encode(records.write(sent, '10.0.0.1', true)[0]);
        for (const [at, value] of edits) bytes[at % bytes.length] = value;
        let packet;
        try {
          packet = decode(bytes);
        } catch {
          return;
        }
        expect(() => records.read(packet)).not.toThrow();
      },
    ),
    { numRuns: 2000 },
  );
});

test('a Bloom filter holds every member and few strangers', () => {
  const all = fc.sample(fc.noBias(instance), 10_200);
  const filter = bloomOf(all.slice(0, 200), 7);
  expect(all.slice(0, 200).every((member) => bloomHas(filter, member))).toBe(true);
  expect(all.slice(200).filter((stranger) => bloomHas(filter, stranger)).length).toBeLessThan(60);
});
