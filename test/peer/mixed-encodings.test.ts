import { describe, expect, test } from 'vitest';
import { Team } from '../support/team.js';

describe('peers on different encodings', () => {
  const mixed = () => {
    const team = new Team();
    return { team, ...team.start({ alice: { group: { wire: '3gpp' } }, bob: {} }) };
  };

  test('report each other, idle or not, and share no call', () => {
    const { team, alice, bob } = mixed();
    const detail = (theirs, ours) => `has "wire: ${theirs}" where we have "wire: ${ours}"`;
    const expectReports = () => {
      expect(alice.status().mismatches).toMatchObject([
        { kind: 'wire', name: 'bob', detail: detail('protobuf', '3gpp') },
      ]);
      expect(bob.status().mismatches).toMatchObject([
        { kind: 'wire', name: 'alice', detail: detail('3gpp', 'protobuf') },
      ]);
    };
    team.run(100_000);
    expectReports();
    for (const peer of [alice, bob]) peer.announce('ops');
    team.run(2000);
    expectReports();
    expect(team.ops('alice').call.id).not.toBe(team.ops('bob').call.id);
    expect(bob.status().dropped.otherWire).toBeGreaterThan(0);
    team.add('bob', { group: { wire: '3gpp' } });
    team.run(2000);
    expect(alice.status().mismatches).toEqual([]);
  });

  test.each([
    ['alice', 'bob', 0x16],
    ['bob', 'alice', 0x4d],
  ])("keep a call from %s to %s in the caller's", (caller, callee, firstOctet) => {
    const { team } = mixed();
    team.peers[caller].call(callee);
    team.run(1000);
    expect(team.peers[callee].status().privateCalls).toMatchObject([{ state: 'active' }]);
    for (const type of ['private-setup', 'private-accept', 'private-accept-ack'])
      expect(team.sent(type)[0].datagram[0]).toBe(firstOctet);
  });
});
