import fc from 'fast-check';
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/index.js';
import { RIGHTS } from '../../src/protocol/messages.js';
import { issueKeys } from '../../src/security/authority.js';
import { groupTag, guestIdOf } from '../../src/security/credential.js';
import { readDecision, signDecision } from '../../src/security/decision.js';
import { Decisions, MAX_OF_A_KIND } from '../../src/security/decisions.js';
import { readKeyring } from '../../src/security/keyring.js';
import {
  decodeKeying,
  encodeKeying,
  readKeyingPacket,
  writeKeyingPacket,
} from '../../src/wire/keying.js';
import { encodeCredential } from '../../src/wire/sealed.js';

const members = ['a', 'b', 'c'].map((name) => ({
  id: `sip:${name}`,
  name,
  priority: 0,
  may: [...RIGHTS],
  groups: ['sip:ops'],
}));
const teamOf = (seed) =>
  [...issueKeys(members, { random: seededRandom(seed) }).keys.values()].map(readKeyring);
const [a, b, c] = teamOf(1);
const decide = (by, what) => readDecision(a.authority, signDecision(by, what));
const setting = (value, version = 1) => ({
  setting: { group: 'sip:ops', key: 'maxTransmitters', value: `${value}`, was: '2', version },
});
const removal = ({ credential: { user, name }, member }, keeps = []) => ({
  removal: { user, name, marks: [member.keyPair], keeps },
});
const keyOf = (fill) => Buffer.alloc(32, fill);

function admission(fill) {
  const publicKey = keyOf(fill);
  const guest = { user: guestIdOf(publicKey), name: `g${fill}`, priority: 0, may: [], publicKey };
  return {
    admission: {
      credential: encodeCredential({ ...guest, groups: [groupTag('sip:ops')] }),
      organization: 'x',
    },
  };
}

function setOf(all) {
  const decisions = new Decisions({ refused: [], settled: [] });
  for (const one of all) decisions.add(one);
  return decisions;
}

test('the order in which decisions come changes nothing', () => {
  const all = [
    ...[decide(a, removal(b, [guestIdOf(keyOf(1))])), decide(c, removal(b)), decide(b, removal(c))],
    ...[decide(b, admission(1)), decide(b, admission(2)), decide(a, admission(3))],
    ...[decide(a, setting(3)), decide(c, setting(4)), decide(b, setting(5, 9)), decide(a, {})],
  ];
  const effectOf = (decisions) => ({
    digest: decisions.digest,
    barred: [a, b, c].map(({ member }) => decisions.isBarred(member)),
    guests: decisions
      .guests()
      .map(({ id }) => id)
      .sort(),
    settings: decisions.settings().map(({ id }) => id),
  });
  fc.assert(
    fc.property(fc.shuffledSubarray(all), (some) => {
      const inOrder = all.filter((one) => some.includes(one));
      expect(effectOf(setOf([...some, ...some]))).toEqual(effectOf(setOf(inOrder)));
    }),
  );
  expect(effectOf(setOf(all))).toMatchObject({
    barred: [false, true, true],
    guests: [all[5].id],
    settings: [all[6].id],
  });
});

test('a manager who has used up its settings can still remove', () => {
  const decisions = setOf(
    Array.from({ length: MAX_OF_A_KIND + 1 }, (_, at) => decide(a, setting(at))),
  );
  expect(decisions.size).toBe(MAX_OF_A_KIND);
  expect(decisions.add(decide(a, removal(b)))).toBe(true);
});

test('a decision with any bit changed, or of another team, is none', () => {
  const signed = signDecision(a, removal(b));
  expect(readDecision(teamOf(2)[0].authority, signed)).toBeUndefined();
  fc.assert(
    fc.property(fc.nat(8 * signed.length - 1), (bit) => {
      const changed = Buffer.from(signed);
      changed[bit >> 3] ^= 1 << (bit & 7);
      expect(readDecision(a.authority, changed)).toBeUndefined();
    }),
  );
});

test('a packet is read as it was written, and no other bytes make a reader throw', () => {
  const octets = (minLength, maxLength = minLength) =>
    fc.uint8Array({ minLength, maxLength }).map((one) => Buffer.from(one));
  const box = fc.record({ keyId: fc.nat(), salt: octets(16), ciphertext: octets(1, 900) });
  const offer = fc.record({ digest: octets(16), size: fc.nat(), share: octets(32) });
  fc.assert(
    fc.property(box, offer, octets(0, 200), (box, offer, junk) => {
      expect(readKeyingPacket(writeKeyingPacket(box))).toEqual(box);
      expect(decodeKeying('Greeting', encodeKeying('Greeting', { offer }))).toEqual({ offer });
      for (const name of ['Box', 'Decision', 'Content', 'Greeting', 'Request', 'Gift', 'Enrolment'])
        expect(() => decodeKeying(name, junk)).not.toThrow();
    }),
  );
});
