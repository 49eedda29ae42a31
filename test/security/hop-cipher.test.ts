import fc from 'fast-check';
import { createDecipheriv } from 'node:crypto';
import { expect, test } from 'vitest';
import { VirtualClock, seededRandom } from '../../src/index.js';
import { TeamHopCipher } from '../../src/security/hop-cipher.js';
import { derive } from '../../src/security/primitives.js';
import { HOP_HEADER_BYTES, readHopHeader } from '../../src/wire/hop.js';

const keyOf = (id) => ({ id, key: Buffer.alloc(32, id) });
const BODY = Buffer.from('the body');

function cipherOf(seed, keys = [keyOf(1)], clock = new VirtualClock()) {
  const sealer = {
    keysOf: () => keys,
    currentKey: () => keys.at(-1),
    teamKey: (id) => keys.find((key) => key.id === id),
  };
  return new TeamHopCipher(sealer, { clock, random: seededRandom(seed) });
}

test("a packet is AES-256-GCM under its session's key, with its number as the nonce", () => {
  const sender = cipherOf(1);
  const packet = Buffer.from([0, 1].map(() => sender.seal(0, 'video', BODY)[0])[1]);
  const { session, counter } = readHopHeader(packet);
  expect(counter).toBe(1);
  const nonce = Buffer.from('000000000000000000000001', 'hex');
  const gcm = createDecipheriv('aes-256-gcm', derive(keyOf(1).key, 'hop', session), nonce);
  gcm.setAAD(packet.subarray(0, HOP_HEADER_BYTES)).setAuthTag(packet.subarray(-16));
  expect(Buffer.concat([gcm.update(packet.subarray(HOP_HEADER_BYTES, -16)), gcm.final()])).toEqual(
    BODY,
  );
});

test('no session and number is used twice, whatever links, keys, restarts and time do', () => {
  const step = fc.record({
    link: fc.nat(2),
    waitMs: fc.constantFrom(0, 0, 200_000),
    restarts: fc.boolean(),
    underEveryKey: fc.boolean(),
  });
  fc.assert(
    fc.property(fc.array(step, { minLength: 20, maxLength: 60 }), (steps) => {
      const [clock, keys, used] = [new VirtualClock(), [keyOf(1), keyOf(2)], []];
      let sender = cipherOf(0, keys, clock);
      for (const [place, { link, waitMs, restarts, underEveryKey }] of steps.entries()) {
        clock.advance(waitMs);
        if (restarts && place % 4 === 0) sender = cipherOf(1 + place, keys, clock);
        for (const packet of sender.seal(link, 'control', BODY, underEveryKey))
          used.push(Buffer.from(packet).toString('hex', 8, HOP_HEADER_BYTES));
      }
      expect(new Set(used).size).toBe(used.length);
    }),
    { numRuns: 30 },
  );
});

test('any changed bit is refused, and does not use up the number', () => {
  const [packet] = cipherOf(1).seal(0, 'links', BODY);
  const receiver = cipherOf(2);
  for (let bit = 0; bit < 8 * packet.length; bit++) {
    const forged = Uint8Array.from(packet);
    forged[bit >> 3] ^= 1 << (bit & 7);
    expect(typeof receiver.open(0, forged)).toBe('string');
  }
  expect(Buffer.from(receiver.open(0, packet))).toEqual(BODY);
});

test('a packet opens once, and a session on one link only', () => {
  const sender = cipherOf(1);
  const [first, second] = [0, 1].map(() => sender.seal(0, 'links', BODY)[0]);
  const receiver = cipherOf(2);
  expect(receiver.open(0, second)).toHaveLength(BODY.length);
  expect(receiver.open(0, second)).toBe('replayed');
  expect(receiver.open(1, first)).toBe('replayed');
  expect(receiver.open(0, first)).toHaveLength(BODY.length);
  expect(cipherOf(3, [keyOf(2)]).open(0, first)).toBe('wrongKey');
});

test("a flood of old sessions does not make us forget a neighbour's", () => {
  const [packet] = cipherOf(1).seal(0, 'links', BODY);
  const receiver = cipherOf(2);
  receiver.open(0, packet);
  receiver.keep(packet);
  for (let seed = 10; seed < 1100; seed++)
    receiver.open(0, cipherOf(seed).seal(0, 'links', BODY)[0]);
  expect(receiver.open(0, packet)).toBe('replayed');
});
