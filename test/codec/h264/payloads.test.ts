import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Depacketizer, parsePayload } from '../../../src/codec/nal/depacketizer.js';
import { parseRtp, rtpSsrc } from '../../../src/wire/rtp.js';
import { H264_SYNTAX, packetize, hex, hexOf, IDR, slice } from './streams.js';

function roundTrip(nalUnits, maxPayloadBytes) {
  const depacketizer = new Depacketizer();
  for (const payload of packetize(nalUnits, maxPayloadBytes)) {
    expect(payload.length).toBeLessThanOrEqual(maxPayloadBytes);
    for (const part of parsePayload(H264_SYNTAX, payload))
      expect(depacketizer.push(part)).toBe(true);
  }
  expect(hexOf(depacketizer.nalUnits)).toEqual(hexOf(nalUnits));
}

test('lays out STAP-A, FU-A and single units as RFC 6184 does', () => {
  const nalUnits = ['0601', '6702', '65 0102030405060708090a', '4103'].map(hex);
  expect(hexOf(packetize(nalUnits, 9))).toEqual([
    '780002060100026702',
    '7c8501020304050607',
    '7c4508090a',
    '4103',
  ]);
});

test('NAL sizes around each multiple of the payload size come back identical', () => {
  for (let multiple = 1; multiple <= 4; multiple++) {
    for (let offset = -10; offset <= 4; offset++) {
      roundTrip([slice(IDR, multiple * 1188 + offset)], 1188);
    }
  }
});

test('any NAL units come back identical at any payload size', () => {
  const nal = fc
    .tuple(
      fc.nat(7),
      fc.integer({ min: 1, max: 23 }),
      fc.uint8Array({ maxLength: 90, size: 'max' }),
    )
    .map(([flags, type, body]) => Uint8Array.of((flags << 5) | type, ...body));
  fc.assert(fc.property(fc.array(nal), fc.integer({ min: 3, max: 200 }), roundTrip));
});

test('leaves out NAL units that would be read as packet types', () => {
  expect(hexOf(packetize(['', '7c85', '4103'].map(hex), 100))).toEqual(['4103']);
});

test.each(['78', '7800', '78000567', '78000167ff', '7c', '7c9c01', '790000'])(
  'refuses the payload %s',
  (payload) => expect(parsePayload(H264_SYNTAX, hex(payload))).toBeUndefined(),
);

test('a fragment with no start gives no NAL unit', () => {
  const depacketizer = new Depacketizer();
  expect(depacketizer.push(parsePayload(H264_SYNTAX, hex('7c45aabb'))[0])).toBe(false);
  expect(depacketizer.nalUnits).toEqual([]);
});

test('takes a fragment that is both first and last', () => {
  expect(parsePayload(H264_SYNTAX, hex('7cc5aabb'))[0].bytes).toEqual(hex('65aabb'));
});

test('finds the payload between contributors, an extension and padding', () => {
  const datagram = hex('b1e0 0102 00000003 00000004 00000005 bede0001 f0000000 4188 000003');
  expect(parseRtp(new Uint8Array(datagram))).toEqual({
    ssrc: 4,
    sequence: 0x102,
    timestamp: 3,
    marker: true,
    payload: hex('4188'),
  });
});

test.each(['8f60', '9060', 'a060'])('refuses a header %s that reaches past the end', (start) => {
  expect(parseRtp(hex(`${start} 0001 00000002 00000003 4188`))).toBeUndefined();
});

test.each([
  ['80e0 0001 00000002 ffffffff', 0xffffffff],
  ['80c8 0001 00000002 00000003', undefined],
  ['4060 0001 00000002 00000003', undefined],
  ['8060 0001', undefined],
])('rtpSsrc of %s', (datagram, ssrc) => expect(rtpSsrc(hex(datagram))).toBe(ssrc));
