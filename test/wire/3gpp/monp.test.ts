import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MONP_LAYOUTS, decodeMonp, encodeMonp } from '../../../src/wire/3gpp/monp.js';
import { hex } from './support.js';

const G = '0007 7369703a674078';
const ALERT = `16 8f ${G} 0007 7369703a614078 0003 4f7267`;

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
  ['an element of another maker under our IEI', ALERT, `${ALERT} 7f 0001 80`],
  ['an optional element cut short', ALERT, `${ALERT} 78 0009 07`],
])('a message with %s is read', (_, usual, other) => {
  expect(decodeMonp(hex(usual))).toBeDefined();
  expect(decodeMonp(hex(other))).toEqual(decodeMonp(hex(usual)));
});

test.each([
  ['nothing', ''],
  ['an MCPTT message', `01 ${G}`],
  ['an ID that is not UTF-8', '16 81 0001 ff'],
])('%s is dropped', (_, bytes) => expect(decodeMonp(hex(bytes))).toBeUndefined());
