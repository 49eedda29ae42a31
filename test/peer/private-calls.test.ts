import { describe, expect, test } from 'vitest';
import { Team, idOf } from '../support/team.js';

const calls = (team, name) => team.peers[name].status().privateCalls;
const ending = (team, name) =>
  team.eventsOf(name, 'private-call-ended').map(({ reason, by }) => `${reason} by ${by}`);
const sequence = (team) =>
  team.air
    .filter(({ type }) => /^private-(?!keep)/.test(type))
    .map(({ from, type }) => `${from} ${type.slice(8)}`);

function inCall(members = ['alice', 'bob']) {
  const team = new Team();
  team.start(members).alice.call('bob');
  team.run(100);
  return team;
}

describe('7.2.3.4 automatic commencement', () => {
  test('setup, accept and acknowledgement go one-to-one, with an SDP offer and answer', async () => {
    const team = new Team();
    const { alice, bob } = team.start(['alice', 'bob']);
    expect(await team.settle(alice.call('BOB').answered())).toMatchObject({
      with: idOf('bob'),
      state: 'active',
    });
    team.run(100);
    expect(sequence(team)).toEqual(['alice setup', 'bob accept', 'alice accept-ack']);
    expect(team.air[0].destination.address).toBe(bob.status().link.address);
    expect(team.air[1].body.media).toMatchObject({
      address: bob.status().link.address,
      direction: 'sendrecv',
    });
    expect(calls(team, 'bob')).toMatchObject([{ with: idOf('alice'), state: 'active' }]);
  });

  test('video goes both ways, and no third peer gets it', () => {
    const team = new Team();
    team.start(['alice', 'bob', 'carol']);
    const fromAlice = team.transmit('alice', { target: 'bob' });
    team.run(150);
    const fromBob = team.transmit('bob', { target: 'alice' });
    team.run(2000);
    expect(calls(team, 'bob')).toMatchObject([{ receiving: [{ frames: fromAlice.stats.frames }] }]);
    expect(calls(team, 'alice')).toMatchObject([{ receiving: [{ frames: fromBob.stats.frames }] }]);
    expect(team.eventsOf('carol', 'reception-started')).toEqual([]);
  });

  test.each(['private-setup', 'private-accept', 'private-accept-ack'])(
    'survives the loss of its first %s',
    (lost) => {
      const team = new Team();
      team.drops = ({ type }) => type === lost && team.sent(lost).length < 3;
      team.start(['alice', 'bob']).alice.call('bob');
      team.run(300);
      expect([...calls(team, 'alice'), ...calls(team, 'bob')].map(({ state }) => state)).toEqual([
        'active',
        'active',
      ]);
    },
  );
});

describe('7.2.3.5 manual commencement', () => {
  function ringing(options = { manual: true }, bob = {}) {
    const team = new Team();
    team.call = team.start({ alice: {}, bob }).alice.call('bob', options);
    team.run(10_000);
    expect([calls(team, 'alice')[0].state, calls(team, 'bob')[0].state]).toEqual([
      'ringing',
      'ringing',
    ]);
    return team;
  }

  test('accept', async () => {
    const team = ringing();
    team.peers.bob.accept();
    expect(await team.settle(team.call.answered())).toMatchObject({ state: 'active' });
    expect([...new Set(sequence(team))]).toEqual([
      'alice setup',
      'bob ringing',
      'bob accept',
      'alice accept-ack',
    ]);
  });

  test('a callee that is set to ask rings for an automatic call too', () => {
    expect(
      ringing({}, { privateCalls: { answer: 'ask' } }).eventsOf('bob', 'private-call-incoming'),
    ).toHaveLength(1);
  });

  test.each([
    ['reject', (team) => team.peers.bob.reject('alice'), 'bob rejected the call'],
    ['ignore', () => {}, 'bob did not answer'],
    ['cancel', (team) => team.peers.alice.hangup(), 'we ended it (cancelled)'],
    ['a callee that vanishes', (team) => team.kill('bob'), 'bob is no longer heard'],
  ])('%s', async (_what, act, message) => {
    const team = ringing();
    act(team);
    expect(await team.settle(team.call.answered())).toMatchObject({ kind: 'refused', message });
    team.run(100);
    for (const name of Object.keys(team.peers)) expect(calls(team, name)).toEqual([]);
  });

  test('a reject that is lost is given again', async () => {
    const team = ringing();
    team.drops = ({ type }) => type === 'private-reject' && team.sent(type).length === 1;
    team.peers.bob.reject();
    expect((await team.settle(team.call.answered(), 1000)).message).toBe('bob rejected the call');
  });
});

describe('a call that fails says why, within 3 s', () => {
  test.each([
    ['busy', { bob: { privateCalls: { max: 0 } } }, () => {}, 'bob is busy'],
    [
      'out of range',
      {},
      (team) => team.partition(['bob']),
      'bob is out of range, or does not hear us',
    ],
    [
      'not in the list',
      { alice: { user: { mayCall: ['carol'] } } },
      () => {},
      'not permitted: bob is not in user.mayCall',
    ],
    [
      'another discovery group',
      { bob: { discoveryGroup: 'other', group: { id: 'sip:x@y' } } },
      () => {},
      '"bob" is no group, and no user in range; use one of: ops',
    ],
  ])('%s', async (_why, members, prepare, message) => {
    const team = new Team();
    const { alice } = team.start({ alice: {}, bob: {}, ...members });
    prepare(team);
    expect(await team.settle(alice.call('bob').answered(), 2500)).toMatchObject({
      kind: 'refused',
      message,
    });
  });

  test('no right', () => {
    expect(() => new Team().add('alice', { may: [] }).call('bob')).toThrow(
      'lacks the right "private-call"',
    );
  });

  test('an offer that cannot be used', () => {
    const team = new Team();
    team.drops = () => team.air.length === 1;
    team.start(['alice', 'bob']).alice.call('bob');
    team.replayChanged(team.air[0], { ...team.air[0].body, media: undefined });
    team.run(20);
    expect(ending(team, 'alice')).toEqual(['media-failure by them']);
  });
});

describe('7.2.3.6 release', () => {
  test('of the call, by either side', () => {
    const team = inCall();
    const transmission = team.transmit('alice', { target: 'bob' });
    team.run(500);
    team.air = [];
    team.peers.bob.hangup('alice');
    team.run(1000);
    expect(sequence(team)).toEqual(['bob release', 'alice release-ack']);
    expect([ending(team, 'alice'), ending(team, 'bob')]).toEqual([
      ['hung-up by them'],
      ['hung-up by us'],
    ]);
    expect(transmission.state).toBe('ended');
  });

  test('of one direction, and of the call with the second', () => {
    const team = inCall();
    const [fromAlice, fromBob] = [
      team.transmit('alice', { target: 'bob' }),
      team.transmit('bob', { target: 'alice' }),
    ];
    team.run(500);
    team.peers.alice.hangup('bob', 'receiving');
    team.run(500);
    expect([fromAlice.state, fromBob.state]).toEqual(['transmitting', 'ended']);
    expect(() => team.peers.bob.transmit('alice')).toThrow('was released');
    team.peers.bob.hangup('alice', 'receiving');
    team.run(500);
    expect([...calls(team, 'alice'), ...calls(team, 'bob')]).toEqual([]);
  });

  test('when the other side vanishes, but not while it is merely quiet', () => {
    const team = inCall();
    team.run(120_000);
    expect(calls(team, 'alice')).toHaveLength(1);
    team.kill('bob');
    team.run(6100);
    expect(ending(team, 'alice')).toEqual(['lost by us']);
  });

  test('after the set time with no video', () => {
    const team = inCall({ alice: { privateCalls: { inactivitySeconds: 20 } }, bob: {} });
    team.run(20_000);
    expect(ending(team, 'bob')).toEqual(['finished by them']);
  });
});

test.each([1, 2, 3, 4, 5, 6])(
  'two peers that call each other at once end in one call (seed %i)',
  async (seed) => {
    const team = new Team({ seed });
    const { alice, bob } = team.start(['alice', 'bob']);
    team.loss = 0.2;
    const manual = seed > 3;
    const both = await team.settle(
      Promise.all([
        alice.call('bob', { manual }).answered(),
        bob.call('alice', { manual }).answered(),
      ]),
    );
    team.run(1000);
    expect(both[0].id).toBe(both[1].id);
    expect([calls(team, 'alice'), calls(team, 'bob')]).toMatchObject([
      [{ state: 'active' }],
      [{ state: 'active' }],
    ]);
  },
);

test('of one user on two devices, only the designated one answers', () => {
  const team = new Team();
  const bob = { id: idOf('bob'), name: 'bob' };
  const { alice } = team.start({
    alice: {},
    radio: { user: bob },
    tablet: { user: bob, privateCalls: { designated: false } },
  });
  team.run(60_000);
  expect(alice.peers()).toHaveLength(2);
  alice.call('bob');
  team.run(100);
  expect([calls(team, 'radio').length, calls(team, 'tablet').length]).toEqual([1, 0]);
  alice.hangup();
  team.kill('radio');
  team.run(70_000);
  alice.call('bob');
  team.run(3000);
  expect(team.eventsOf('tablet', 'private-call-started')).toEqual([]);
});

test('a peer that restarts can be called, and can call, at once', () => {
  const team = inCall();
  team.kill('bob');
  team.add('bob').call('alice');
  team.run(500);
  expect(ending(team, 'alice')).toEqual(['lost by us']);
  expect([calls(team, 'alice'), calls(team, 'bob')]).toMatchObject([
    [{ state: 'active' }],
    [{ state: 'active' }],
  ]);
});

test('names match in any script and letter case', async () => {
  const team = new Team();
  const { alice } = team.start({ alice: {}, b: { user: { name: 'ΟΔΥΣΣΕΎΣ Straße' } } });
  expect(
    await team.settle(alice.call('οδυσσεύς STRASSE'.normalize('NFD')).answered()),
  ).toMatchObject({ with: idOf('b') });
});
