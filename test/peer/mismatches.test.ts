import { describe, expect, test } from 'vitest';
import { statusText } from '../../src/cli/status-text.js';
import { parseConfig } from '../../src/index.js';
import { MAX_MISMATCHES_OF_A_KIND, MISMATCH_MS } from '../../src/peer/mismatches.js';
import { LOOP_PROBE } from '../../src/wire/loop-probe.js';
import { OPS, Team, idOf } from '../support/team.js';

const mismatches = (peer) => peer.status().mismatches;
const textOf = (peer) => statusText({ ...peer.status(), daemon: { forwardTo: [], problems: [] } });
const addressOf = (peer) => peer.status().link.address;

describe.each([false, true])('group settings, with keys: %s', (keys) => {
  test('are reported by both sides until they agree', () => {
    const team = new Team({ keys });
    const { alice, bob, carol } = team.start({
      alice: {},
      bob: { group: { arbitration: 'self', maxTransmitters: 3 } },
      carol: { group: { answer: 'ask', mediaPort: 9000 } },
    });
    team.run(3000);
    expect(mismatches(alice)).toEqual([
      {
        group: 'ops',
        user: idOf('bob'),
        name: 'bob',
        address: addressOf(bob),
        kind: 'settings',
        detail:
          'has "arbitration: self" where we have "arbitration: single", and "maxTransmitters: 3" where we have "maxTransmitters: 2"',
      },
    ]);
    expect(mismatches(carol)).toEqual(mismatches(alice));
    expect(mismatches(bob)).toHaveLength(2);
    expect(textOf(alice)).toContain(
      `mismatch     in ops, bob at ${addressOf(bob)} has "arbitration: self"`,
    );

    bob.announce('ops');
    for (let seconds = 0; seconds < 120; seconds++) {
      team.run(1000);
      expect(mismatches(alice)).toHaveLength(1);
    }
    team.add('bob');
    team.run(3000);
    expect(mismatches(alice)).toEqual([]);
    expect(textOf(alice)).not.toContain('mismatch');
  });

  test('are compared group by group', () => {
    const team = new Team({ keys });
    const medics = { ...OPS, name: 'medics', id: 'sip:medics', address: '239.77.0.2' };
    const { alice } = team.start({
      alice: { groups: [OPS, { ...medics, maxTransmitters: 5 }] },
      bob: { groups: [OPS, { ...medics, maxTransmitters: 5, maxCallSeconds: 0.5 }] },
    });
    team.run(3000);
    expect(mismatches(alice)).toMatchObject([
      { group: 'medics', detail: 'has "maxCallSeconds: 1" where we have "maxCallSeconds: 0"' },
    ]);
  });
});

test('another group at our address is named, and lapses in silence', () => {
  const team = new Team();
  const { alice } = team.start({ alice: {}, bob: { group: { id: 'sip:other' } } });
  team.run(3 * MISMATCH_MS);
  expect(mismatches(alice)).toMatchObject([
    { name: 'bob', kind: 'group-id', detail: `has "id: sip:other" where we have "id: ${OPS.id}"` },
  ]);
  team.kill('bob');
  team.run(MISMATCH_MS + 100);
  expect(mismatches(alice)).toEqual([]);
});

test('other keys, and an open group beside a protected one, are told apart', () => {
  const team = new Team({ keys: true });
  const alice = team.add('alice');
  team.authority = undefined;
  const stranger = team.add('stranger');
  team.keys = false;
  const bob = team.add('bob');
  team.run(3000);
  expect(mismatches(alice).sort((a, b) => a.kind.localeCompare(b.kind))).toMatchObject([
    { kind: 'keys', user: null, name: null, address: addressOf(stranger) },
    { kind: 'open-or-protected', name: 'bob', detail: 'has the group open, where we protect it' },
  ]);
  const sealed = { user: null, detail: 'protects the group, where we have it open' };
  expect(mismatches(bob)).toMatchObject([sealed, sealed]);
});

test('a crowd of strangers fills only its own part of the list', () => {
  const team = new Team();
  const alice = team.add('alice');
  for (let count = 0; count < MAX_MISMATCHES_OF_A_KIND + 4; count++)
    team.add(`stranger${count}`, { group: { id: 'sip:other' }, discoveryGroup: 'other' });
  team.run(3000);
  team.add('bob', { group: { maxTransmitters: 1 } });
  team.run(3000);
  expect(mismatches(alice).map(({ kind }) => kind)).toEqual([
    ...Array(MAX_MISMATCHES_OF_A_KIND).fill('group-id'),
    'settings',
  ]);
});

test("junk is no mismatch, and doctor's probe is not even counted", () => {
  const team = new Team();
  const { alice } = team.start(['alice']);
  const send = (port, datagram) =>
    team.replay({ from: 'doctor', destination: { address: OPS.address, port }, datagram });
  for (let port = 8809; port <= 8816; port++) send(port, LOOP_PROBE);
  send(8809, Buffer.alloc(12));
  team.run(1000);
  const counted = Object.entries(alice.status().dropped).filter(([, count]) => count > 0);
  expect(counted).toEqual([['foreign', 1]]);
  expect(mismatches(alice)).toEqual([]);
});

test('putting the encoding right clears the mismatch at both ends, with no capabilities to say so', () => {
  const team = new Team();
  const quiet = { capabilitySeconds: 0 };
  const { alice, bob } = team.start({ alice: { ...quiet, group: { wire: '3gpp' } }, bob: quiet });
  alice.announce('ops');
  bob.announce('ops');
  team.run(1000);
  expect([alice, bob].map(mismatches)).toMatchObject([[{ kind: 'wire' }], [{ kind: 'wire' }]]);
  expect(textOf(alice)).toContain('ops (239.77.0.1, open, wire 3gpp)');

  const user = { id: idOf('bob'), name: 'bob' };
  const config = parseConfig({ version: 1, ...quiet, user, groups: [{ ...OPS, wire: '3gpp' }] });
  bob.reconfigure({ config, link: team.links.bob });
  expect(mismatches(bob)).toEqual([]);
  team.run(1000);
  expect([alice, bob].map(mismatches)).toEqual([[], []]);
});
