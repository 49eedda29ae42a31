import { expect, test } from 'vitest';
import { SharedOpener } from '../../../sim/virtual/shared-opener.js';
import { VirtualClock, seededRandom } from '../../../src/index.js';
import { issueKeys } from '../../../src/security/authority.js';
import { fingerprint } from '../../../src/security/credential.js';
import { readKeyring } from '../../../src/security/keyring.js';
import { ReplayGuard } from '../../../src/security/replay-guard.js';
import { Sealer } from '../../../src/security/sealer.js';

const group = 'sip:ops';
const members = ['alice', 'bob'].map((name) => ({
  id: `sip:${name}`,
  name,
  priority: 0,
  may: [],
  groups: [group],
}));
const keyringsOf = (seed) =>
  [...issueKeys(members, { random: seededRandom(seed) }).keys.values()].map(readKeyring);
const [alice, bob] = keyringsOf(1);
const [, outsider] = keyringsOf(2);

const opener = new SharedOpener();

function sealerOf(keyring) {
  const clock = new VirtualClock();
  return new Sealer(keyring, clock, seededRandom(3), new ReplayGuard(clock, [], () => {}), opener);
}

const forger = () => {
  const sealer = sealerOf(outsider);
  sealer.addKey({ ...sealerOf(alice).currentKey(group), key: Buffer.alloc(32) });
  return sealer;
};

test.each([
  ['wrongKey', () => sealerOf(outsider)],
  ['tampered', forger],
  ['badCredential', () => sealerOf({ ...bob, authority: outsider.authority })],
  ['removedMember', () => sealerOf({ ...bob, refused: [fingerprint(alice.issued)] })],
])('peers in one process each judge a datagram for themselves: %s', (failure, doubter) => {
  const sender = sealerOf(alice);
  const message = { sender: { instance: 7 }, sequence: 1, group, body: { type: 'probe' } };
  const datagram = sender.seal(message, sender.currentKey(group));
  const open = (sealer) => sealer.open(datagram, () => true);
  const receiver = sealerOf(bob);
  expect(open(doubter())).toBe(failure);
  expect(open(receiver)).toMatchObject({ sender: { name: 'alice' } });
  expect(open(doubter())).toBe(failure);
  expect(open(receiver)).toBe('replayed');
  expect(open(sealerOf(bob))).toMatchObject({ sender: { name: 'alice' } });
});
