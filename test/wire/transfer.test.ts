import fc from 'fast-check';
import { expect, test } from 'vitest';
import { URGENCIES } from '../../src/protocol/messages.js';
import { seededRandom } from '../../src/runtime/random.js';
import { KeyShare } from '../../src/security/key-share.js';
import { TransferCipher } from '../../src/security/transfer-cipher.js';
import { NO_ARRIVALS, hasArrived, withArrival } from '../../src/transport/transfer/arrivals.js';
import {
  MAX_ANSWER_BYTES,
  ROOMS,
  pieceOf,
  piecesIn,
  readTransferBody,
  readTransferHeader,
  writeTransferBody,
} from '../../src/wire/transfer.js';

const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const flag = fc.boolean();
const room = fc.constantFrom(...ROOMS);
const piece = fc
  .tuple(
    fc.uint8Array({ maxLength: 1000, size: 'max' }),
    fc.integer({ min: 256, max: 1200 }),
    fc.nat(),
  )
  .map(([whole, size, at]) => pieceOf(Buffer.from(whole), size, at % piecesIn(whole.length, size)));
const BODIES = {
  request: { urgency: fc.constantFrom(...URGENCIES), room, piece },
  answer: { wantsAck: flag, piece },
  ack: { room, isOver: flag, isPoll: flag, highest: uint32, earlier: uint32 },
  status: { isRefused: flag },
};
const anyBody = fc.oneof(
  ...Object.entries(BODIES).map(([kind, rest]) =>
    fc.record({ kind: fc.constant(kind), ask: uint32, ...rest }),
  ),
);

function ciphers(bobThinksOf = 'sip:alice') {
  const random = seededRandom(1);
  const [alice, bob] = [new KeyShare(random), new KeyShare(random)];
  return [
    new TransferCipher(2, alice.agree('sip:alice', bob.share, 'sip:bob')),
    new TransferCipher(1, bob.agree('sip:bob', alice.share, bobThinksOf)),
  ];
}
const plain = () => new TransferCipher(1, undefined);

function opened(cipher, datagram) {
  const header = readTransferHeader(datagram);
  return typeof header === 'string' ? header : cipher.open(header, datagram);
}

test.each([
  ['sealed', ciphers()],
  ['plain', [plain(), plain()]],
])('a %s packet is read as it was written, and only once', (_, [alice, bob]) => {
  fc.assert(
    fc.property(anyBody, (body) => {
      const { datagram } = alice.seal(body);
      expect(opened(bob, datagram)).toEqual(body);
      expect(opened(bob, datagram)).toBe('replayed');
    }),
  );
});

test('no bit of a sealed packet can be changed, and trying does not use up its number', () => {
  const [alice, bob] = ciphers();
  fc.assert(
    fc.property(anyBody, fc.nat(), (body, place) => {
      const { datagram } = alice.seal(body);
      const changed = Buffer.from(datagram);
      changed[(place >> 3) % changed.length] ^= 1 << (place & 7);
      expect(opened(bob, changed)).toBeTypeOf('string');
      expect(opened(bob, datagram)).toEqual(body);
    }),
  );
});

test('a key serves one direction between two users', () => {
  const status = { kind: 'status', ask: 1, isRefused: false };
  const [alice, bob] = ciphers('sip:mallory');
  const { datagram } = alice.seal(status);
  expect([alice, bob, plain()].map((one) => opened(one, datagram))).toEqual([
    'tampered',
    'tampered',
    'sealed',
  ]);
  expect(opened(bob, plain().seal(status).datagram)).toBe('unprotected');
});

test('a share that is missing, of small order, or our own gives no key', () => {
  const ours = new KeyShare(seededRandom(1));
  for (const share of [undefined, Buffer.alloc(32), Buffer.alloc(5, 9), ours.share])
    expect(ours.agree('sip:a', share, 'sip:a')).toBeUndefined();
});

test.each([
  ['answer', { length: MAX_ANSWER_BYTES + 1 }],
  ['request', { length: 1001 }],
  ['answer', { size: 255, bytes: Buffer.alloc(255) }],
  ['answer', { index: 3, bytes: Buffer.alloc(0) }],
  ['answer', { bytes: Buffer.alloc(301) }],
])('a piece of a(n) %s that does not fit is malformed (%#)', (kind, change) => {
  const body = { kind, ask: 1, urgency: 'normal', room: 'spare', wantsAck: false };
  const good = pieceOf(Buffer.alloc(900), 300, 0);
  const read = (one) => readTransferBody(kind, writeTransferBody({ ...body, piece: one }));
  expect(read(good).piece).toEqual(good);
  expect(read({ ...good, ...change })).toBe('malformed');
});

test('an acknowledgement names just those of the last 33 packets that arrived, in any order', () => {
  fc.assert(
    fc.property(
      fc.array(fc.integer({ min: 1, max: 100 }), { minLength: 1, maxLength: 60 }),
      (counters) => {
        const told = counters.reduce(withArrival, NO_ARRIVALS);
        for (let counter = 1; counter <= 101; counter++) {
          const isExpected = counters.includes(counter) && counter >= Math.max(...counters) - 32;
          expect(hasArrived(told, counter)).toBe(isExpected);
        }
      },
    ),
  );
});
