import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  CONTROL_CODES,
  decodeTransmissionControl as decode,
  encodeTransmissionControl as encode,
} from '../../../src/wire/3gpp/rtcp-app.js';
import { hex } from './support.js';

const bob = 'sip:bob@x.org';
const BOB = '060d7369 703a626f 6240782e 6f726700';
const REQUEST = `80cc0008 22222222 4d435630 00020500 ${BOB} 0d028000`;
const request = {
  ...{ type: 'transmission-request', ssrc: 0x22222222, ackRequired: false },
  ...{ priority: 5, user: bob, indicator: 0x8000 },
};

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

test('a packet of an unknown name is left out, and one cut short spoils the datagram', () => {
  const unknown = '80cc0002 00000001 4d435634';
  expect(decode(hex(`${REQUEST} ${unknown}`))).toEqual([request]);
  expect(decode(hex(REQUEST).subarray(0, -4))).toBeUndefined();
  expect(decode(hex('80cc0002 00000001 4d435652'))).toBeUndefined();
});
