import { describe, expect, test } from 'vitest';
import { Team } from '../support/team.js';

function crew(members) {
  const team = new Team({ keys: true });
  team.start({ chief: {}, alice: {}, bob: {}, ...members });
  return { team, ...team.peers };
}

/** The packet priorities of what is sent in the next two seconds. */
function priorities(team) {
  team.run(1000);
  team.air = [];
  team.run(3000);
  const of = (type) => [...new Set(team.sent(type).map(({ priority }) => priority))];
  return { signalling: of('private-keepalive'), media: of('rtp') };
}

describe('a private call', () => {
  test('has the priority of an emergency in both directions, until it is downgraded', () => {
    const { team, chief, alice } = crew();
    team.transmit('alice', { target: 'chief' });
    team.run(1000);
    team.transmit('chief', { target: 'alice' });
    expect(priorities(team)).toEqual({ signalling: [3], media: [6] });
    alice.call('chief', { emergency: true });
    expect(priorities(team)).toEqual({ signalling: [1], media: [4] });
    expect(chief.downgrade('alice')).toBe('emergency');
    expect(alice.downgrade('chief')).toBe('normal');
    expect(priorities(team)).toEqual({ signalling: [3], media: [6] });
    expect(team.eventsOf('chief', 'private-call-changed')).toMatchObject([
      { emergency: true },
      { emergency: false },
    ]);
  });

  test('takes that priority from the file, and from its first packet', () => {
    const privateCalls = { emergencyPriority: { signalling: 2, media: 2 } };
    const { team } = crew({ alice: { privateCalls } });
    team.transmit('alice', { target: 'chief', emergency: true });
    team.run(1000);
    const sent = [...team.sent('private-setup'), ...team.sent('rtp')];
    expect(new Set(sent.map(({ type, priority }) => `${type} ${priority}`))).toEqual(
      new Set(['private-setup 2', 'rtp 2']),
    );
  });

  test('becomes one when either user raises an alert, and only for as long', () => {
    const { team, chief, alice } = crew();
    alice.call('chief');
    team.run(1000);
    chief.alert();
    team.run(1000);
    expect(alice.status().privateCalls).toMatchObject([{ emergency: true }]);
    chief.cancelAlert();
    team.run(3000);
    expect(alice.status().privateCalls).toMatchObject([{ emergency: false }]);
  });

  test('is never busy as an emergency, but still rings where the user is asked', () => {
    const { team, chief, alice, bob } = crew({
      chief: { privateCalls: { max: 1, answer: 'ask' } },
    });
    bob.call('chief');
    team.run(1000);
    alice.call('chief', { emergency: true });
    team.run(1000);
    expect(chief.status().privateCalls).toMatchObject([
      { name: 'bob', emergency: false },
      { name: 'alice', emergency: true, state: 'ringing' },
    ]);
    expect(team.eventsOf('chief', 'private-call-incoming')[1].emergency).toBe(true);
  });

  test('is no emergency without the right', () => {
    const { alice } = crew({ alice: { may: ['private-call'] } });
    expect(() => alice.call('chief', { emergency: true })).toThrow('"emergency"');
  });
});

describe('an alert for one user', () => {
  const shownAt = (team) =>
    ['chief', 'bob'].filter((name) => team.peers[name]?.status().alerts.length > 0);

  test.each([
    ['is named', {}, (alice) => alice.alert(undefined, { to: 'chief' })],
    ['stands in place of the group', {}, (alice) => alice.alert('chief')],
    ['is in the file', { user: { alertRecipient: 'chief' } }, (alice) => alice.alert()],
  ])('who %s shows there alone, also after a restart', (_, settings, raise) => {
    const { team, alice } = crew({ alice: settings });
    raise(alice);
    team.run(30_000);
    expect(shownAt(team)).toEqual(['chief']);
    team.add('alice', settings);
    team.run(30_000);
    expect(shownAt(team)).toEqual(['chief']);
    expect(team.peers.alice.status().alerts).toMatchObject([
      { recipient: 'chief', receivedBy: [{ name: 'chief' }] },
    ]);
    team.peers.alice.cancelAlert();
    team.run(1000);
    expect(shownAt(team)).toEqual([]);
  });

  test('gives way to a group that is named', () => {
    const { team, alice } = crew({ alice: { user: { alertRecipient: 'chief' } } });
    alice.alert('ops');
    team.run(1000);
    expect(shownAt(team)).toEqual(['chief', 'bob']);
  });

  test.each(['chief', 'no-such-user'])('goes to everyone when %s does not receive it', (to) => {
    const { team, alice } = crew();
    team.kill('chief');
    alice.alert(undefined, { to });
    team.run(4000);
    expect(shownAt(team)).toEqual([]);
    team.run(2000);
    expect(shownAt(team)).toEqual(['bob']);
    expect(alice.status().alerts[0]).toMatchObject({ receivedBy: [{ name: 'bob' }] });
    expect(alice.status().alerts[0].recipient).toBeUndefined();
  });
});
