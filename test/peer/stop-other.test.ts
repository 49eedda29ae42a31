import { describe, expect, test } from 'vitest';
import { Team } from '../support/team.js';
import { speak } from './talking.js';

const chief = { may: ['stop-others', 'remote-push'] };

function crew(options, members) {
  const team = new Team({ keys: true, ...options });
  team.inCall({ chief, alice: {}, bob: {}, ...members });
  return team;
}
const stop = (team, user) => team.settle(team.peers.chief.stopOther('ops', user));

describe.each([
  ['single', { keys: true, group: { arbitration: 'single' } }],
  ['self', { keys: true, group: { arbitration: 'self' } }],
  ['3gpp', { keys: false, group: { arbitration: 'single', wire: '3gpp' } }],
])('%s', (_, { keys, group }) => {
  test.each(['alice', 'bob'])('the video of %s ends, and the other goes on', async (name) => {
    const team = crew({ keys, group: { ...group, maxTransmitters: 2 } });
    const video = { alice: team.transmit('alice') };
    team.run(1000);
    video.bob = team.transmit('bob');
    team.run(1000);
    expect(await stop(team, name)).toMatchObject({ name, what: 'video' });
    team.run(1000);
    const other = name === 'alice' ? 'bob' : 'alice';
    expect(video[name].outcome).toMatchObject({ cause: 'stopped', by: { name: 'chief' } });
    expect(video[other].state).toBe('transmitting');
    for (const peer of ['chief', 'alice', 'bob']) expect(team.transmitters(peer)).toEqual([other]);
  });

  test('the same order, heard again, does not end the next transmission', async () => {
    const team = crew({ keys, group });
    team.transmit('alice');
    team.run(1000);
    await stop(team, 'alice');
    const [order] = team.sent('transmission-revoked', 'chief');
    const next = team.transmit('alice');
    team.run(1000);
    team.replay(order);
    team.run(1000);
    expect(next.state).toBe('transmitting');
  });
});

test('a queued request is cancelled, and does not get the slot when it comes free', async () => {
  const team = crew({ group: { maxTransmitters: 1 } });
  const video = team.transmit('alice');
  team.run(1000);
  const request = team.transmit('bob', { queue: true });
  team.run(1000);
  expect(request.state).toBe('queued');
  expect(await stop(team, 'bob')).toMatchObject({ name: 'bob', what: 'request' });
  video.stop();
  team.run(3000);
  expect(request.outcome).toMatchObject({ cause: 'stopped' });
  expect(team.ops('alice')).toMatchObject({ transmitters: [], queue: [] });
});

test('with no video to stop, a talk ends', async () => {
  const team = crew();
  const talk = speak(team, 'alice', 1000);
  team.run(1000);
  expect(await stop(team, 'alice')).toMatchObject({ what: 'talk' });
  expect(talk.outcome).toMatchObject({ cause: 'stopped' });
  expect(team.ops('alice').stoppedBy).toBeNull();
});

test.each([1, 2, 3, 4, 5])('it gets through on a bad link; seed %i', async (seed) => {
  const team = crew({ seed });
  const video = team.transmit('alice');
  team.run(1000);
  team.loss = 0.3;
  expect(await stop(team, 'alice')).toMatchObject({ what: 'video' });
  expect(video.outcome).toMatchObject({ cause: 'stopped' });
});

describe('is refused', () => {
  test('for an emergency, also one that the stopper has not heard of yet', async () => {
    const team = crew();
    const video = team.transmit('alice');
    team.run(1000);
    team.peers.alice.alert();
    expect((await stop(team, 'alice')).message).toContain('alice is in an emergency');
    expect((await stop(team, 'alice')).message).toContain('alice is in an emergency');
    expect([video.state, team.ops('alice').stoppedBy]).toEqual(['transmitting', null]);
  });

  test('without the right, for oneself, and for a user with nothing to stop', async () => {
    const team = crew();
    team.transmit('alice');
    team.run(1000);
    await expect(team.peers.bob.stopOther('ops', 'alice')).rejects.toThrow('"stop-others"');
    expect((await stop(team, 'chief')).message).toContain('chief is this peer');
    expect((await stop(team, 'bob')).message).toContain('"bob" is not transmitting');
  });

  test('when the sender does not hear us, and success is not claimed', async () => {
    const team = crew();
    const video = team.transmit('alice');
    team.run(1000);
    team.drops = ({ from }, to) => from === 'chief' && to === 'alice';
    expect((await stop(team, 'alice')).message).toContain('alice has not confirmed');
    expect([video.state, team.eventsOf('chief', 'stop-confirmed')]).toEqual(['transmitting', []]);
  });
});

describe('the stopped gateway remembers it across a restart, until', () => {
  async function stopped() {
    const team = crew();
    team.transmit('alice');
    team.run(1000);
    await stop(team, 'alice');
    team.add('alice', { camera: team.camera() });
    team.run(3000);
    expect(team.ops('alice').stoppedBy).toMatchObject({ name: 'chief' });
    return team;
  }

  test.each([
    ['its own user transmits', (team) => team.transmit('alice')],
    [
      'another asks for its camera',
      (team) => team.settle(team.peers.chief.requestPush('ops', 'alice')),
    ],
    ['it has an emergency', (team) => team.peers.alice.alert()],
  ])('%s', async (_, act) => {
    const team = await stopped();
    await act(team);
    team.run(3000);
    expect(team.ops('alice').stoppedBy).toBeNull();
  });
});
