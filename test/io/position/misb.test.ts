import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MISB_EXAMPLE } from '../../../sim/fuzz/position-targets.js';
import { UAS_KEY, uasPacketsIn } from '../../../src/io/position/misb.js';
import { requireFix } from '../../../src/peer/targets.js';
import { PLACE, angle, droneAt, uasPacket } from './support.js';

const near = ({ latitude, longitude }, digits = 6) => ({
  latitude: expect.closeTo(latitude, digits),
  longitude: expect.closeTo(longitude, digits),
});
const fixIn = (klv) => uasPacketsIn(klv)[0].fix;

test("MISB's own example has a sound checksum and the position that MISB gives for it", () => {
  const stated = { latitude: 60.1768229669783, longitude: 128.426759042045 };
  expect(uasPacketsIn(MISB_EXAMPLE)).toEqual([
    { fix: near(stated, 10), stamp: '00046050584e0180' },
  ]);
});

test('the height above the ellipsoid and the ground speed come along', () => {
  const details = [
    [75, [0xc2, 0x21]],
    [56, [140]],
  ];
  expect(fixIn(droneAt(PLACE, 0, details))).toEqual({
    ...near(PLACE),
    altitudeMetres: expect.closeTo(14_190.72, 2),
    metresPerSecond: 140,
  });
});

const [NORTH, EAST, OUT_OF_RANGE] = [angle(46, 90), angle(6, 180), [0x80, 0, 0, 0]];

test.each([
  ['a latitude out of range', { 13: OUT_OF_RANGE, 14: EAST }],
  ['a longitude out of range', { 13: NORTH, 14: OUT_OF_RANGE }],
  ['an empty latitude', { 13: [], 14: EAST }],
  ['a short longitude', { 13: NORTH, 14: [1, 2] }],
  ['no longitude', { 13: NORTH }],
  ['0,0', { 13: angle(0, 90), 14: angle(0, 180) }],
  ['only the centre of the picture', { 23: NORTH, 24: EAST }],
])('%s is no fix', (_, items) => {
  expect(uasPacketsIn(uasPacket(Object.entries(items)))).toEqual(['no-fix']);
});

test('every place is read back, among other items and other packets', () => {
  const degrees = (max) => fc.double({ min: -max, max, noNaN: true });
  const place = fc
    .record({ latitude: degrees(90), longitude: degrees(180) })
    .filter(({ latitude, longitude }) => Math.hypot(latitude, longitude) > 1e-6);
  // The second octet of a long tag must not be taken for a tag.
  const tag = fc.oneof(fc.integer({ min: 15, max: 127 }), fc.constant([0x81, 13]));
  const others = fc.array(fc.tuple(tag, fc.uint8Array({ maxLength: 200, size: 'max' })));
  fc.assert(
    fc.property(place, others, fc.uint8Array(), (at, items, before) => {
      const packets = uasPacketsIn(Buffer.concat([before, droneAt(at, 1, items), droneAt(PLACE)]));
      expect(packets.map(({ fix }) => requireFix(fix))).toMatchObject([near(at), near(PLACE)]);
    }),
    { numRuns: 300 },
  );
});

test('a packet with any bit turned, or cut anywhere, gives no fix', () => {
  const fixesIn = (klv) => uasPacketsIn(klv).filter((packet) => packet !== 'damaged');
  for (let bit = 0; bit < 8 * MISB_EXAMPLE.length; bit++) {
    const turned = Buffer.from(MISB_EXAMPLE);
    turned[bit >> 3] ^= 1 << (bit & 7);
    expect([...fixesIn(turned), ...fixesIn(MISB_EXAMPLE.subarray(0, bit >> 3))]).toEqual([]);
  }
});

test('any bytes after the key are a damaged packet', () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 300, size: 'max' }), (bytes) => {
      expect(uasPacketsIn(Buffer.concat([UAS_KEY, bytes]))).toEqual(['damaged']);
    }),
    { numRuns: 1000 },
  );
});
