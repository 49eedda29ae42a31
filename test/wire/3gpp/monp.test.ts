import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MONP_LAYOUTS, decodeMonp, encodeMonp } from '../../../src/wire/3gpp/monp.js';
import { hex } from './support.js';

const [group, a, b] = ['sip:g@x', 'sip:a@x', 'sip:b@x'];
const [G, A, B] = ['67', '61', '62'].map((letter) => `0007 7369703a${letter}4078`);
const SDP = '0005 763d300d0a';
const [callId, time, sdp] = [0x1234, 1_700_000_000, 'v=0\r\n'];
const ANNOUNCEMENT = `16 82 1234 01 2710 006553f100 006553f100 ${G} ${SDP} ${A} ${A}`;
const announcement = {
  ...{ type: 'group-call-announcement', callId, callType: 'basic-group', refreshMs: 10_000 },
  ...{ startTime: time, changeTime: time, group, sdp, originator: a, lastChanger: a },
};
const ALERT = `16 8f ${G} ${A} 0003 4f7267`;
const PUSH = `16 93 1234 ${A} ${B} ${A}`;

test.each([
  [`16 81 ${G}`, { type: 'group-call-probe', group }],
  [`${ANNOUNCEMENT} 80 81`, { ...announcement, confirm: true, probeResponse: true }],
  [
    `16 83 1234 01 ${G} ${B}`,
    { type: 'group-call-accept', callId, callType: 'basic-group', group, sender: b },
  ],
  [
    `16 88 1234 00 05 ${A} ${B} ${SDP}`,
    {
      ...{ type: 'private-call-setup-request', callId, commencement: 'automatic' },
      ...{ callType: 'private', caller: a, callee: b, sdp },
    },
  ],
  [
    `16 8b 1234 02 ${A} ${B}`,
    { type: 'private-call-reject', callId, reason: 'busy', caller: a, callee: b },
  ],
  [ALERT, { type: 'group-emergency-alert', group, originator: a, organization: 'Org' }],
  [
    `16 96 1234 01 ${B} ${A} 7b ${G} 20 04`,
    {
      ...{ type: 'notify-video-push', callId, result: 'failure', notifier: b, notified: a },
      ...{ recipientGroup: group, reason: 'failed' },
    },
  ],
])('%s decodes to its values and encodes back', (bytes, message) => {
  expect(decodeMonp(hex(bytes))).toEqual(message);
  expect(encodeMonp(message)).toEqual(hex(bytes));
});

const text = fc.string({ unit: 'grapheme', minLength: 1 });
const octets = fc.uint8Array().map((value) => Buffer.from(value));
const seconds = fc.integer({ min: 0, max: 2 ** 40 - 1 });
const VALUES = {
  callId: fc.nat(0xffff),
  refreshMs: fc.nat(0xffff),
  startTime: seconds,
  changeTime: seconds,
  callType: fc.constantFrom('basic-group', 'imminent-peril-group', 'private-push'),
  commencement: fc.constantFrom('automatic', 'manual'),
  reason: fc.constantFrom('reject', 'media-failure', 'busy', 'security-failure', 'failed'),
  result: fc.constantFrom('success', 'failure'),
  confirm: fc.constant(true),
  probeResponse: fc.constant(true),
  location: octets,
  additions: octets,
  videoInformation: fc.record({ kind: fc.constantFrom('user', 'group'), id: text }),
};

test.each(Object.keys(MONP_LAYOUTS).map((type, index) => [type, 0x81 + index]))(
  '%s has the type %i and survives a round trip',
  (type, code) => {
    const { fixed, optional = [] } = MONP_LAYOUTS[type];
    const names = [...fixed, ...optional, 'additions'];
    const shape = Object.fromEntries(names.map((name) => [name, VALUES[name] ?? text]));
    fc.assert(
      fc.property(fc.record(shape, { requiredKeys: fixed }), (elements) => {
        const datagram = encodeMonp({ type, ...elements });
        expect([datagram[0], datagram[1]]).toEqual([0x16, code]);
        expect(decodeMonp(datagram)).toEqual({ type, ...elements });
      }),
    );
  },
);

test('there are 22 messages', () => expect(Object.keys(MONP_LAYOUTS)).toHaveLength(22));

test.each([
  ['no carrier', `16 81 ${G}`, `81 ${G}`],
  ['an outer length', `${PUSH} 79 01 ${G}`, `${PUSH} 79 000a 01 ${G}`],
  ['unknown elements', `${ANNOUNCEMENT} 81`, `${ANNOUNCEMENT} 9c 7d 0002 8080 7f 0001 80 81`],
  ['an optional element cut short', ALERT, `${ALERT} 78 0009 07`],
  ['a repeated element', `${ALERT} 78 0001 07`, `${ALERT} 78 0001 07 78 0001 08`],
])('a message with %s is read', (_, usual, other) => {
  expect(decodeMonp(hex(usual))).toBeDefined();
  expect(decodeMonp(hex(other))).toEqual(decodeMonp(hex(usual)));
});

test.each([
  ['nothing', ''],
  ['an MCPTT message', `01 ${G}`],
  ['an unknown type', `16 97 ${G}`],
  ['a mandatory part cut short', '16 81 0007 7369'],
  ['an empty ID', '16 81 0000'],
  ['an ID that is not UTF-8', '16 81 0001 ff'],
  ['a reserved call type', `16 83 1234 00 ${G} ${B}`],
])('%s is dropped', (_, bytes) => expect(decodeMonp(hex(bytes))).toBeUndefined());
