import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  CONTROL_CODES,
  decodeTransmissionControl as decode,
  encodeTransmissionControl as encode,
} from '../../../src/wire/3gpp/rtcp-app.js';
import { hex } from './support.js';

const [alice, bob] = ['sip:alice@x.org', 'sip:bob@x.org'];
const ALICE = '0f7369 703a616c 69636540 782e6f72 67000000';
const BOB = '060d7369 703a626f 6240782e 6f726700';
const REQUEST = `80cc0008 22222222 4d435630 00020500 ${BOB} 0d028000`;
const request = {
  ...{ type: 'transmission-request', ssrc: 0x22222222, ackRequired: false },
  ...{ priority: 5, user: bob, indicator: 0x8000 },
};

test.each([
  [REQUEST, request],
  [
    `80cc000b 11111111 4d435631 0102001e 0e062222 22220000 00020500 ${BOB} 0d028000`,
    {
      ...{ type: 'transmission-granted', ssrc: 0x11111111, ackRequired: false },
      ...{ durationSeconds: 30, audioSsrc: 0x22222222, priority: 5, user: bob, indicator: 0x8000 },
    },
  ],
  [
    `82cc0011 11111111 4d435631 04${ALICE} 05020001 06${ALICE} 08020001 0d028000 0e061111 11110000`,
    {
      ...{ type: 'transmission-arbitration-taken', ssrc: 0x11111111, ackRequired: false },
      ...{ transmittingUser: alice, permissionToRequest: 1, user: alice, sequenceNumber: 1 },
      ...{ indicator: 0x8000, audioSsrc: 0x11111111 },
    },
  ],
])('%s decodes to its values and encodes back', (bytes, packet) => {
  expect(decode(hex(bytes))).toEqual([packet]);
  expect(encode(decode(hex(bytes)))).toEqual(hex(bytes));
});

const text = fc.string({ unit: fc.constantFrom(...'aZ:@é中🚒'), minLength: 1, maxLength: 60 });
const [u8, u16, u32] = [8, 16, 32].map((bits) => fc.integer({ min: 0, max: 2 ** bits - 1 }));
const octets = fc.uint8Array({ maxLength: 255 }).map((value) => Buffer.from(value));
const each = (arbitrary, ...names) => Object.fromEntries(names.map((name) => [name, arbitrary]));
const fields = fc.record(
  {
    ...each(u8, 'priority', 'messageType', 'receptionPriority'),
    ...each(u16, 'durationSeconds', 'permissionToRequest', 'queueSize', 'sequenceNumber'),
    ...each(u16, 'source', 'indicator', 'result', 'receptionMode'),
    ...each(u32, 'ssrc', 'audioSsrc', 'videoSsrc'),
    ...each(text, 'transmittingUser', 'user', 'queuedUser', 'overridingUser', 'overriddenUser'),
    ...each(text, 'group', 'functionalAlias'),
    ackRequired: fc.boolean(),
    rejectCause: fc.record({ code: u16, text }, { requiredKeys: ['code'] }),
    queueInfo: fc.record({ position: u8, priority: u8 }),
    messageName: fc.constantFrom('MCV0', 'MCV1'),
    trackInfo: octets,
  },
  { requiredKeys: ['ssrc', 'ackRequired'] },
);

test.each(Object.keys(CONTROL_CODES))('%s survives a round trip, beside others', (type) => {
  fc.assert(
    fc.property(fields, octets, (values, additions) => {
      const packets = [
        { type, ...values },
        { type: 'additions', ssrc: 1, ackRequired: false, additions },
        request,
      ];
      expect(decode(encode(packets))).toEqual(packets);
    }),
    { numRuns: 25 },
  );
});

const granted = (data) => {
  const words = hex(data).length / 4 + 2;
  return decode(hex(`90cc00${words.toString(16).padStart(2, '0')} 00000001 4d435631 ${data}`));
};
const bare = { type: 'transmission-granted', ssrc: 1, ackRequired: true };

test('the video SSRC is read under both of its IDs, and sent under the first', () => {
  for (const id of ['17', '18'])
    expect(granted(`${id}060000 00070000`)).toEqual([{ ...bare, videoSsrc: 7 }]);
  expect(encode([{ ...bare, videoSsrc: 7 }]).subarray(12)).toEqual(hex('17060000 00070000'));
});

test('fields that are unknown, long or of the wrong size are skipped', () => {
  const skipped = '6303aabb cc000000 c00002aa bb000000 01010500';
  expect(granted(`${skipped} 00020900`)).toEqual([{ ...bare, priority: 9 }]);
});

test('a packet of an unknown type or name is left out, and one cut short spoils the datagram', () => {
  const unknown = '81cc0002 00000001 4d435630 80cc0002 00000001 4d435634';
  expect(decode(hex(`${unknown} ${REQUEST}`))).toEqual([request]);
  expect(decode(hex(REQUEST).subarray(0, -4))).toBeUndefined();
  expect(decode(hex('80cc0002 00000001 4d435652'))).toBeUndefined();
});
