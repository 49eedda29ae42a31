import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  HOP_HEADER_BYTES,
  HOP_OVERHEAD_BYTES,
  HOP_PURPOSES,
  MAX_EDGES,
  decodeHop,
  encodeHop,
  readHopHeader,
  writeHopHeader,
} from '../../src/wire/hop.js';

const u32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const bytes = (minLength, maxLength) =>
  fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array));
const endpoint = fc.record({ address: fc.oneof(fc.ipV4(), fc.ipV6()), port: fc.nat(65_535) });
const priority = fc.integer({ min: 1, max: 8 });
const hops = fc.integer({ min: 1, max: 64 });
const edge = fc.record({
  ...{ gateway: u32, link: fc.nat(15), itsLink: fc.nat(15) },
  loss: fc.nat(100).map((percent) => percent / 100),
  roundTripMs: fc.nat(255).map((units) => 10 * units),
});
const state = fc.record({
  gateway: u32,
  sequence: u32,
  relays: fc.boolean(),
  edges: fc.array(edge),
});
const pairs = fc.array(fc.tuple(u32, u32));
const BODIES = {
  hello: fc.record({ nextMs: u32, digest: u32, home: endpoint }),
  probe: fc.record({ token: u32, isAnswer: fc.boolean() }),
  summary: pairs.map((all) => ({
    ...{ low: 0, high: 2 ** 32 - 1 },
    ...{ gateways: all.map(([one]) => one), sequences: all.map(([, one]) => one) },
  })),
  states: fc.record({ states: fc.array(state) }),
  carried: fc.record({
    ...{ origin: u32, sequence: u32, hops, hopsLeft: hops, priority, relays: fc.array(u32) },
    ...{ isAlert: fc.boolean(), home: endpoint, group: endpoint, datagram: bytes(1, 50), state },
  }),
  want: fc.record({
    ...{ ssrc: u32, origin: u32, hopsLeft: hops, patienceMs: u32, sinceMs: u32 },
    ...{ stops: fc.boolean(), missing: pairs.map((all) => all.flat()) },
  }),
  packet: fc.record({
    ssrc: u32,
    number: u32.filter(Boolean),
    flags: priority,
    datagram: bytes(1, 50),
  }),
  mark: fc.record({ ssrc: u32, highest: u32, first: u32, takers: u32, skipped: u32 }),
};
const HEAD = { from: 1, link: 0, serial: 1, byUplink: false };
const message = fc
  .tuple(
    fc.record({ from: u32, link: fc.nat(15), serial: u32, to: u32, byUplink: fc.boolean() }),
    fc.oneof(...Object.entries(BODIES).map(([name, body]) => fc.record({ [name]: body }))),
  )
  .map(([head, body]) => ({ ...head, ...body }));

test('every message is read as it was written', () => {
  fc.assert(
    fc.property(message, (one) => {
      expect(decodeHop(Buffer.from(encodeHop(one)))).toMatchObject(one);
    }),
  );
});

test('a damaged message is refused or can be written again, and nothing throws', () => {
  fc.assert(
    fc.property(message, fc.nat(), fc.nat(255), fc.nat(3), (one, place, octet, cut) => {
      const damaged = Buffer.from(encodeHop(one));
      damaged[place % damaged.length] = octet;
      const read = decodeHop(damaged.subarray(0, damaged.length - cut));
      if (typeof read === 'string') expect(['malformed', 'unsupported']).toContain(read);
      else expect(decodeHop(encodeHop(read))).toBeTypeOf('object');
    }),
    { numRuns: 500 },
  );
});

const home = { address: '10.0.0.1', port: 1 };
const CARRIED = { origin: 1, sequence: 1, hops: 1, hopsLeft: 1, priority: 1, home };
const EDGE = { gateway: 1, link: 0, itsLink: 0, loss: 0, roundTripMs: 0 };

test.each([
  ['no hops left', { carried: { ...CARRIED, hopsLeft: 0 } }],
  ['endless hops', { carried: { ...CARRIED, hopsLeft: 1000 } }],
  ['priority 9', { carried: { ...CARRIED, priority: 9 } }],
  ['a name for an address', { carried: { ...CARRIED, home: { address: 'example.org', port: 1 } } }],
  ['half a range', { want: { missing: [1] } }],
  ['too many edges', { states: { states: [{ edges: Array(MAX_EDGES + 1).fill(EDGE) }] } }],
  ['link 16', { link: 16, carried: CARRIED }],
])('a message with %s is malformed', (_, body) => {
  expect(decodeHop(encodeHop({ ...HEAD, carried: CARRIED }))).toBeTypeOf('object');
  expect(decodeHop(encodeHop({ ...HEAD, ...body }))).toBe('malformed');
});

test('a body or a version of a later release is unsupported', () => {
  expect(decodeHop(Buffer.concat([encodeHop(HEAD), Buffer.of(0xa2, 0x01, 0)]))).toBe('unsupported');
  expect(readHopHeader(Buffer.concat([Buffer.from('MCH\x20'), Buffer.alloc(40)]))).toBe(
    'unsupported',
  );
});

test('a header is read as it was written, and other bytes never throw', () => {
  const purpose = fc.constantFrom(...HOP_PURPOSES);
  const header = fc.record({ purpose, keyId: u32, session: bytes(12, 12), counter: u32 });
  fc.assert(
    fc.property(header, fc.nat(HOP_HEADER_BYTES - 1), (one, length) => {
      expect(readHopHeader(writeHopHeader(one))).toEqual({ ...one });
      expect(readHopHeader(writeHopHeader(one).subarray(0, length))).toBeTypeOf('string');
    }),
  );
});

test("a stream's datagram grows by no more than its sender leaves room for", () => {
  const most = 2 ** 32 - 1;
  const packet = { ssrc: most, number: most, flags: 127, datagram: Buffer.alloc(9000) };
  const body = encodeHop({ from: most, link: 15, serial: most, to: most, byUplink: true, packet });
  expect(HOP_HEADER_BYTES + body.length + 16 - 9000).toBeLessThanOrEqual(HOP_OVERHEAD_BYTES);
});
