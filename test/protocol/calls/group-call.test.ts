import { describe, expect, test } from 'vitest';
import { OPS, Team, idOf } from '../../support/team.js';

const YEAR_MS = 365 * 24 * 3600 * 1000;
const callIds = (team) => Object.keys(team.peers).map((name) => team.ops(name).call?.id);
const expectOneCall = (team) => {
  expect(callIds(team)[0]).toBeDefined();
  expect(new Set(callIds(team)).size).toBe(1);
};

describe('7.1.3.3 group communication setup', () => {
  test('probes, announces, and one member answers for all', async () => {
    const team = new Team();
    const { alice } = team.start(['alice', 'bob', 'carol', 'dave']);
    const call = alice.announce('ops');
    team.run(1000);
    expect(team.air.map(({ type }) => type)).toEqual([
      ...Array(4).fill('probe'),
      'announcement',
      'accept',
      ...Array(3).fill('announcement'),
    ]);
    expect(team.air.map(({ at }) => at - 1000).slice(0, 5)).toEqual([0, 40, 80, 120, 150]);
    expect(team.air.every(({ destination }) => destination.port === 8809)).toBe(true);
    expectOneCall(team);
    expect(await call).toMatchObject({
      id: team.ops('bob').call.id,
      originator: { name: 'alice' },
    });
  });

  test('in confirm mode every member answers, a late one too', () => {
    const team = new Team();
    team.start(['alice', 'bob', 'carol']).alice.announce('ops', { confirm: true });
    team.run(5000);
    team.add('dave');
    team.run(1000);
    expect(
      team
        .ops('alice')
        .call.accepted.map(({ name }) => name)
        .sort(),
    ).toEqual(['bob', 'carol', 'dave']);
  });

  test('the announcement is repeated by one member at a time, however many there are', () => {
    const team = new Team();
    team.inCall(Array.from({ length: 20 }, (_, index) => `peer${index}`));
    team.run(300_000);
    const times = team.sent('announcement').map(({ at }) => at);
    const gaps = times
      .slice(1)
      .map((at, index) => at - times[index])
      .filter((gap) => gap > team.delayMs);
    expect(times.length).toBeLessThan(50);
    expect(Math.min(...gaps)).toBeGreaterThan(6666);
    expect(Math.max(...gaps)).toBeLessThan(13_334);
  });

  test('a member that is not heard, and misses the first announcement, joins within a second', () => {
    const team = new Team();
    const { alice, bob } = team.start(['alice', 'bob']);
    let announcements = 0;
    team.drops = ({ from, type }) =>
      from === 'bob' || (type === 'announcement' && ++announcements <= 2);
    alice.announce('ops');
    team.run(1000);
    expect(bob.status().groups[0].state).toBe('in-call');
  });

  test('leaving while probing starts no call', async () => {
    const team = new Team();
    const { alice } = team.start(['alice', 'bob']);
    const call = alice.announce('ops');
    team.run(50);
    alice.leave('ops');
    await expect(call).rejects.toThrow('left ops before its call began');
    team.run(1000);
    expect(team.air.map(({ type }) => type)).toEqual(['probe', 'probe']);
  });
});

describe('joining a running call', () => {
  test('7.1.3.4 passively, on the periodic announcement', () => {
    const team = new Team();
    team.partition(['carol']);
    team.inCall(['alice', 'bob', 'carol']);
    team.heal();
    team.run(13_400);
    expectOneCall(team);
    expect(team.air.filter(({ from }) => from === 'carol')).toEqual([]);
  });

  test('7.1.3.5 actively: one member answers the probe, and no new call starts', () => {
    const team = new Team();
    team.partition(['erin']);
    const { erin } = team.inCall(['alice', 'bob', 'carol', 'dave', 'erin']);
    team.heal();
    // Two answers less than the link's delay apart would cross.
    team.delayMs = 0;
    erin.announce('ops');
    team.run(1000);
    expect(team.sent('announcement').map(({ body }) => body.probeResponse)).toEqual([true]);
    expect(team.ops('erin').call.originator.name).toBe('alice');
  });

  test('7.1.3.5 a call that starts unheard is answered with the running one', () => {
    const team = new Team();
    team.partition(['carol']);
    const { carol } = team.inCall(['alice', 'bob', 'carol']);
    team.heal();
    team.drops = ({ type }) => type === 'probe';
    carol.announce('ops');
    team.run(300);
    expectOneCall(team);
    expect(team.eventsOf('carol', 'call-merged')).toHaveLength(1);
  });

  test('a peer that starts asks at once', () => {
    const team = new Team();
    team.inCall(['alice', 'bob']);
    team.add('carol');
    team.run(100);
    expectOneCall(team);
  });

  test('a peer that starts alone asks a few times and starts no call', () => {
    const team = new Team();
    team.add('alice');
    team.run(60_000);
    expect(new Set(team.air.map(({ type }) => type))).toEqual(new Set(['probe']));
    expect(team.air.length).toBeLessThanOrEqual(4);
    expect(team.ops('alice').call).toBeNull();
  });

  test.each(['rtp', 'arbitration-taken'])('a peer that hears only %s asks at once', (heard) => {
    const team = new Team();
    team.partition(['carol']);
    team.inCall(['alice', 'bob', 'carol']);
    team.transmit('alice');
    team.run(1000);
    team.heal();
    team.drops = ({ type }, to) => to === 'carol' && ![heard, 'announcement'].includes(type);
    team.run(300);
    expectOneCall(team);
  });

  test('a peer that nobody hears asks ever less often', () => {
    const team = new Team();
    team.drops = ({ type, from }, to) =>
      from === 'carol' || (to === 'carol' && type === 'announcement');
    team.inCall(['alice', 'carol']);
    team.transmit('alice');
    team.run(60_000);
    team.air = [];
    team.run(60_000);
    expect(team.sent('probe').length).toBeLessThan(35);
  });

  test('join finds a call or says that there is none', async () => {
    const team = new Team();
    const { alice } = team.start(['alice', 'bob']);
    const call = alice.join('ops');
    team.run(1000);
    await expect(call).rejects.toMatchObject({ kind: 'refused', message: /no call of ops/ });
    expect(team.sent('announcement')).toEqual([]);
  });

  test("a member follows the ports of the call's SDP", () => {
    const team = new Team();
    team.inCall({ alice: { group: { mediaPort: 9000 } }, bob: {} });
    team.transmit('bob');
    team.run(500);
    expect(team.sent('rtp')[0].destination).toEqual({ address: OPS.address, port: 9000 });
    expect(team.eventsOf('alice', 'reception-started')).toHaveLength(1);
    expect(team.peers.bob.sdp('ops')).toContain('m=video 9000 RTP/AVP 96');
  });
});

describe('asking the user', () => {
  const asked = (confirm = false) => {
    const team = new Team();
    team.start({ alice: {}, bob: { group: { answer: 'ask' } } }).alice.announce('ops', { confirm });
    team.run(2000);
    expect(team.ops('bob')).toMatchObject({
      state: 'asking',
      call: null,
      incomingCall: { confirm },
    });
    expect(team.sent('accept')).toEqual([]);
    return team;
  };

  test.each([false, true])('accept joins, and answers only in confirm mode (%s)', (confirm) => {
    const team = asked(confirm);
    team.peers.bob.accept();
    team.run(200);
    expectOneCall(team);
    expect(team.sent('accept')).toHaveLength(confirm ? 1 : 0);
  });

  test.each([
    ['rejected', (team) => team.peers.bob.reject('ops')],
    ['unanswered', (team) => team.run(30_000)],
  ])('a call that was %s does not ring again', (reason, decline) => {
    const team = asked();
    decline(team);
    team.run(120_000);
    expect(team.eventsOf('bob', 'call-incoming')).toHaveLength(1);
    expect(team.eventsOf('bob', 'call-left')).toMatchObject([{ reason }]);
    expect(() => team.peers.bob.accept()).toThrow('no call awaits an answer');
  });

  test('a user who asks to join is not asked again', () => {
    const team = new Team();
    team.partition(['bob']);
    const { bob } = team.inCall({ alice: {}, bob: { group: { answer: 'ask' } } });
    team.heal();
    bob.join('ops');
    team.run(200);
    expectOneCall(team);
  });
});

describe('leaving', () => {
  test('sends nothing, lasts while the call does, and rejoining needs no probe', () => {
    const team = new Team();
    const { bob } = team.inCall(['alice', 'bob']);
    bob.leave('ops');
    team.transmit('alice');
    team.run(120_000);
    expect(team.ops('bob')).toMatchObject({ state: 'ignoring', call: null, receiving: [] });
    bob.join('ops');
    expectOneCall(team);
    expect(team.air.filter(({ from }) => from === 'bob')).toEqual([]);
    team.run(1500);
    expect(team.ops('bob').receiving).toMatchObject([{ name: 'alice' }]);
  });

  test('a call that is no longer heard is forgotten', () => {
    const team = new Team();
    team.inCall(['alice']).alice.leave('ops');
    team.run(30_001);
    expect(team.ops('alice').state).toBe('idle');
  });

  test('a call that starts later is joined', () => {
    const team = new Team();
    team.inCall(['alice']).alice.leave('ops');
    team.add('bob').announce('ops');
    team.run(200);
    expectOneCall(team);
  });

  test('ends our transmission and frees its slot', async () => {
    const team = new Team();
    const { alice } = team.inCall(['alice', 'bob']);
    const transmission = team.transmit('alice');
    team.run(500);
    alice.leave('ops');
    team.run(10);
    expect(await transmission.ended()).toEqual({ result: 'revoked', cause: 'call-ended' });
    expect(team.transmitters('bob')).toEqual([]);
  });
});

describe('merging', () => {
  test.each([1, 2, 3, 4, 5])('the older call wins, whatever the clocks say (seed %i)', (seed) => {
    const team = new Team({ seed });
    team.partition(['alice', 'bob']);
    const { carol } = team.inCall({
      alice: { wallOffsetMs: YEAR_MS },
      bob: {},
      carol: {},
      dave: {},
    });
    carol.announce('ops');
    team.run(5000);
    team.heal();
    team.run(13_500);
    expectOneCall(team);
    expect(team.ops('dave').call.originator.user).toBe(idOf('alice'));
  });

  test('calls end as one whatever the gap between their starts', () => {
    for (let gapMs = 0; gapMs < 420; gapMs += 3) {
      const team = new Team({ seed: gapMs, timers: { announceMs: 1000 } });
      team.partition(['alice']);
      const { alice, bob } = team.start(['alice', 'bob']);
      alice.announce('ops');
      team.run(gapMs);
      bob.announce('ops');
      team.run(2000);
      team.heal();
      team.run(3000);
      expectOneCall(team);
    }
  });

  test('video goes on through a merge', () => {
    const team = new Team();
    team.partition(['alice']);
    team.inCall(['alice', 'carol', 'dave']);
    const transmission = team.transmit('carol');
    team.run(2000);
    team.heal();
    team.run(500);
    expectOneCall(team);
    expect(team.eventsOf('dave', 'call-merged')).toHaveLength(1);
    expect(transmission.state).toBe('transmitting');
    expect(team.ops('dave').receiving).toMatchObject([
      { frames: transmission.stats.frames, lostPackets: 0 },
    ]);
  });
});

describe('release', () => {
  test('7.1.3.7 on inactivity, by every member together, late ones too', () => {
    const team = new Team({ group: { inactivitySeconds: 20 } });
    team.inCall(['alice', 'bob']);
    const transmission = team.transmit('alice');
    team.run(60_000);
    transmission.stop();
    team.run(15_000);
    team.add('carol');
    team.run(4500);
    expectOneCall(team);
    team.run(600);
    for (const name of ['alice', 'bob', 'carol']) {
      expect(team.eventsOf(name, 'call-left')).toMatchObject([{ reason: 'inactivity' }]);
    }
    team.air = [];
    team.run(60_000);
    expect(team.air).toEqual([]);
  });

  test('at the maximum duration, after which a new call can start at once', () => {
    const team = new Team({ group: { maxCallSeconds: 30 } });
    team.inCall(['alice', 'bob']);
    const [first] = callIds(team);
    const transmission = team.transmit('alice');
    team.run(29_200);
    expect(transmission.state).toBe('ended');
    expect(team.eventsOf('bob', 'call-left')).toMatchObject([{ reason: 'max-duration' }]);
    team.transmit('alice');
    team.run(500);
    expectOneCall(team);
    expect(callIds(team)[0]).not.toBe(first);
  });
});

describe('7.9 affiliation', () => {
  const fire = { ...OPS, name: 'fire', id: 'sip:fire@example.org', address: '239.77.0.2' };

  test('groups run side by side', () => {
    const team = new Team();
    const { alice, bob } = team.start({
      alice: { groups: [OPS, fire] },
      bob: { groups: [OPS, fire] },
    });
    alice.transmit('ops');
    bob.transmit('FIRE');
    team.run(500);
    expect(alice.status().groups.map(({ arbitrator }) => arbitrator)).toEqual([
      idOf('alice'),
      idOf('bob'),
    ]);
  });

  test('a peer that is not affiliated neither sends nor receives', () => {
    const team = new Team();
    const { bob } = team.inCall({ alice: {}, bob: { group: { affiliate: false } } });
    team.transmit('alice');
    team.run(20_000);
    expect(() => bob.transmit('ops')).toThrow('not affiliated to ops');
    expect(team.events.bob.filter(({ group }) => group)).toEqual([]);
    expect(team.air.filter(({ from }) => from === 'bob')).toEqual([]);

    for (const round of [1, 2]) {
      bob.affiliate('sip:ops@example.org');
      team.run(1500);
      expect(team.eventsOf('bob', 'reception-started')).toHaveLength(round);
      bob.deaffiliate('ops');
      team.run(10);
      expect(team.ops('bob')).toMatchObject({ affiliated: false, call: null, receiving: [] });
    }
  });

  test("another group's messages on our address are counted and ignored", () => {
    const team = new Team();
    team.inCall({ alice: {}, bob: { group: { id: 'sip:other@example.org' } } });
    expect(team.ops('bob').call).toBeNull();
    expect(team.peers.bob.status().dropped.otherGroup).toBeGreaterThan(0);
  });
});
