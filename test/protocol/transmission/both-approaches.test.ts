import { describe, expect, test } from 'vitest';
import { transmitting } from './support.js';

const all = ['override', 'emergency'];

describe.each(['single', 'self'])('%s arbitration', (arbitration) => {
  const limit = (maxTransmitters, more = {}) => ({
    group: { arbitration, maxTransmitters, ...more },
  });

  describe('the order', () => {
    test.each([
      ['a higher priority overrides', 6, { override: true }, {}, 'bob'],
      ['on a tie the holder stays', 5, { override: true }, {}, 'alice'],
      ['a higher priority that does not ask to override is refused', 6, {}, {}, 'alice'],
      ['an emergency pre-empts any priority', 0, { emergency: true }, {}, 'bob'],
      ['no priority overrides an emergency', 255, { override: true }, { emergency: true }, 'alice'],
      ['between emergencies, priority decides', 6, { emergency: true }, { emergency: true }, 'bob'],
    ])('%s', (_rule, priority, asked, held, winner) => {
      const team = transmitting(
        { alice: { priority: 5 }, bob: { priority, may: all } },
        [],
        limit(1),
      );
      team.transmit('alice', held);
      team.run(500);
      team.transmit('bob', asked);
      team.run(500);
      expect([team.transmitters('alice'), team.transmitters('bob')]).toEqual([[winner], [winner]]);
    });

    test('among equals, the one that came last is overridden', () => {
      const team = transmitting(
        { alice: {}, bob: {}, carol: { priority: 1, may: all } },
        ['alice', 'bob'],
        limit(2),
      );
      team.transmit('carol', { override: true });
      team.run(500);
      expect(team.transmitters('bob')).toEqual(['alice', 'carol']);
    });

    test('everyone is told that an emergency took the slot, and on what a permission rests', () => {
      const team = transmitting({ alice: {}, bob: {}, carol: {} }, ['alice'], limit(1));
      team.transmit('bob', { emergency: true });
      team.run(500);
      team.transmit('carol', { anyway: true });
      team.run(500);
      expect(team.ops('alice').lastOutcome).toMatchObject({
        forEmergency: true,
        inFavourOf: { name: 'bob' },
      });
      expect(team.eventsOf('carol', 'transmitter-stopped')).toMatchObject([
        { name: 'alice', revoked: 'pre-empted' },
      ]);
      expect(
        ['alice', 'bob', 'carol'].map((name) => team.eventsOf(name, 'transmit-granted')[0].basis),
      ).toEqual(['own', 'granted', 'anyway']);
    });

    test('override and emergency need their rights', () => {
      const { alice } = transmitting({ alice: { may: [] } }, [], limit(1)).peers;
      expect(() => alice.transmit('ops', { override: true })).toThrow('lacks the right "override"');
      expect(() => alice.transmit('ops', { emergency: true })).toThrow(
        'lacks the right "emergency"',
      );
    });
  });

  describe('partitions that merge', () => {
    function merged(members, gapMs, options = {}, seed = 1) {
      const team = transmitting(members, [], { ...limit(1), seed });
      team.partition(['alice']);
      team.transmit('alice');
      team.run(gapMs);
      team.transmit('bob', options);
      team.run(2000);
      team.heal();
      team.run(1000);
      return team;
    }

    test('keep the higher priority, and tell the other why', () => {
      const team = merged({ alice: {}, bob: { priority: 1 } }, 3000);
      expect(team.transmitters('alice')).toEqual(['bob']);
      expect(team.ops('alice').lastOutcome).toMatchObject({
        cause: 'over-limit',
        inFavourOf: { name: 'bob' },
      });
    });

    test('keep exactly one of two equals, the older when that is clear', () => {
      for (const gapMs of [0, 1, 19, 21, 23, 500, 997, 999, 1000, 1001, 1003, 1100, 5000]) {
        for (const seed of [1, 2, 3]) {
          const team = merged({ alice: {}, bob: {} }, gapMs, {}, seed);
          expect(team.transmitters('alice')).toHaveLength(1);
          expect(team.transmitters('bob')).toEqual(
            gapMs > 1010 ? ['alice'] : team.transmitters('alice'),
          );
        }
      }
    });

    test('revoke nothing for a transmission that was sent anyway', () => {
      const team = merged({ alice: {}, bob: { priority: 1 } }, 3000, { anyway: true });
      expect(team.transmitters('alice')).toEqual(['alice', 'bob']);
    });
  });

  test("a dead transmitter's slot is freed", () => {
    const team = transmitting({ alice: {}, bob: {}, carol: {} }, ['alice', 'bob'], limit(2));
    team.kill('bob');
    team.run(1300);
    team.transmit('carol');
    team.run(20);
    expect(team.transmitters('alice')).toEqual(['alice', 'carol']);
  });

  test('a restarted peer is not taken for its old self', () => {
    const team = transmitting({ alice: {}, bob: {} }, ['alice', 'bob'], limit(2));
    team.kill('bob');
    team.run(400);
    team.add('bob');
    team.run(100);
    expect(team.ops('bob').sending).toBeNull();
    team.transmit('bob');
    team.run(5000);
    expect(team.transmitters('alice')).toEqual(['alice', 'bob']);
    expect(team.eventsOf('alice', 'reception-started')).toHaveLength(2);
  });

  test('a late heartbeat does not bring a released transmitter back', () => {
    const team = transmitting({ alice: {}, bob: {} }, ['alice'], limit(2));
    team.run(500);
    team.peers.alice.stop('ops');
    team.run(500);
    team.replay(team.sent('arbitration-taken')[0]);
    team.run(10);
    expect(team.transmitters('bob')).toEqual([]);
  });

  test('a peer between two hidden nodes receives both', () => {
    const team = transmitting({ alice: {}, bob: {}, carol: {} }, [], limit(1));
    team.drops = ({ from }, to) => from !== 'bob' && to !== 'bob';
    team.transmit('alice');
    team.transmit('carol');
    team.run(3000);
    expect(team.ops('bob').receiving).toHaveLength(2);
  });

  test('a grant renews itself, unless the group sets a maximum; then a warning comes first', () => {
    const endless = transmitting({ alice: {}, bob: {} }, ['alice', 'bob'], limit(2));
    endless.run(120_000);
    expect(endless.transmitters('alice')).toEqual(['alice', 'bob']);

    const team = transmitting(
      { alice: {}, bob: {} },
      ['alice', 'bob'],
      limit(2, { maxTransmitSeconds: 10 }),
    );
    team.run(11_000);
    for (const name of ['alice', 'bob']) {
      const [granted, warning, ended] = ['granted', 'warning', 'ended'].map(
        (what) => team.eventsOf(name, `transmit-${what}`)[0],
      );
      expect([warning.at - granted.at, ended.at - granted.at]).toEqual([7000, 10_000]);
      expect(ended).toMatchObject({ result: 'revoked', cause: 'time-limit' });
    }
  });

  describe('the queue', () => {
    function queued() {
      const team = transmitting(
        { alice: {}, bob: {}, carol: { priority: 5 }, dave: {}, erin: {} },
        ['alice'],
        limit(1),
      );
      for (const name of ['bob', 'carol', 'dave']) {
        team.transmit(name, { queue: true });
        team.run(100);
      }
      return team;
    }
    const positions = (team, name) =>
      team.eventsOf(name, 'transmit-queued').map(({ position }) => position);

    test('goes by priority, then by arrival, and shows each its position', () => {
      const team = queued();
      team.run(10_000);
      expect(team.ops('erin').queue.map(({ name }) => name)).toEqual(['carol', 'bob', 'dave']);
      for (const [done, next] of [
        ['alice', 'carol'],
        ['carol', 'bob'],
        ['bob', 'dave'],
      ]) {
        team.peers[done].stop('ops');
        team.run(300);
        expect(team.transmitters('erin')).toEqual([next]);
      }
      expect(positions(team, 'bob')).toEqual([1, 2, 1]);
      expect(positions(team, 'dave')).toEqual([3, 2, 1]);
    });

    test('passes over one that cancelled and one that died', () => {
      const team = queued();
      team.peers.carol.stop('ops');
      team.kill('bob');
      team.peers.alice.stop('ops');
      team.run(1600);
      expect(team.transmitters('erin')).toEqual(['dave']);
      expect(team.ops('carol').lastOutcome).toEqual({ result: 'stopped' });
    });

    test('is not jumped by a newcomer', () => {
      const team = queued();
      team.peers.alice.stop('ops');
      team.run(2);
      team.transmit('erin');
      team.run(500);
      expect(team.transmitters('erin')).toEqual(['carol']);
    });
  });
});
