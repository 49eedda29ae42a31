import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../src/index.js';
import { OPS, Team, idOf } from '../support/team.js';

const AIR = { ...OPS, name: 'air', id: 'sip:air@example.org', address: '239.77.0.2' };
const SEA = { ...OPS, name: 'sea', id: 'sip:sea@example.org', address: '239.77.0.3' };

describe.each([false, true])('new settings, with keys: %s', (keys) => {
  function busyTeam() {
    const team = new Team({ keys });
    team.start({ bob: { groups: [OPS, AIR, SEA] }, alice: { groups: [OPS, AIR] } });
    team.peers.alice.call('bob');
    const streams = ['ops', 'air'].map((target) => team.transmit('alice', { target }));
    team.run(1000);
    const change = async (settings) => {
      const user = { id: idOf('alice'), name: 'alice', ...settings.user };
      const plain = parseConfig({ version: 1, groups: [OPS, AIR], ...settings, user });
      const config = keys ? team.provision(plain) : plain;
      const result = await team.settle(
        team.peers.alice.reconfigure({ config, link: team.links.alice }),
      );
      team.run(2000);
      return result;
    };
    const states = () => streams.map(({ state }) => state);
    return { team, change, states, status: (name) => team.peers[name].status() };
  }

  test('a group is added, and every call goes on', async () => {
    const { team, change, states, status } = busyTeam();
    await change({ groups: [SEA, OPS, AIR], tags: ['new'], organization: 'Rescue' });
    expect(states()).toEqual(['transmitting', 'transmitting']);
    expect(status('bob').privateCalls).toMatchObject([{ state: 'active' }]);
    team.transmit('alice', { target: 'sea' });
    team.peers.alice.alert('ops');
    team.run(1000);
    expect(status('bob').groups.map(({ receiving }) => receiving.length)).toEqual([1, 1, 1]);
    expect(status('bob').alerts).toMatchObject([{ organization: 'Rescue' }]);
    expect(team.peers.bob.peers()).toMatchObject([{ capabilities: { tags: ['new'] } }]);
    expect(team.eventsOf('bob', 'reception-ended')).toEqual([]);
  });

  test('only the group that changed drops its transmission, and it is back in its call', async () => {
    const { team, change, states, status } = busyTeam();
    await change({ groups: [OPS, { ...AIR, maxTransmitters: 3 }] });
    expect(states()).toEqual(['transmitting', 'ended']);
    expect(team.eventsOf('bob', 'reception-ended')).toMatchObject([
      { group: 'air', reason: 'released' },
    ]);
    expect(status('alice').groups[1]).toMatchObject({ maxTransmitters: 3, state: 'in-call' });
  });

  test('a group is removed, and its alert no longer holds the user in the emergency state', async () => {
    const { team, change, states, status } = busyTeam();
    team.peers.alice.alert('air');
    await change({ groups: [OPS] });
    expect(states()[1]).toBe('ended');
    team.peers.alice.downgrade('ops');
    expect(status('alice')).toMatchObject({ groups: [{ name: 'ops' }], emergency: false });
  });

  test.each([{ tags: ['new'] }, { maxHops: 4 }])(
    'a position that was set stays after %j, unless the file has a new one',
    async (settings) => {
      const { team, change, status } = busyTeam();
      team.peers.alice.setLocation({ latitude: 1, longitude: 2 });
      await change(settings);
      team.peers.alice.alert('ops');
      team.run(1000);
      expect(status('bob').alerts).toMatchObject([{ location: { latitude: 1, longitude: 2 } }]);
      await change({ location: { latitude: 3, longitude: 4 } });
      expect(status('alice').location).toEqual({ latitude: 3, longitude: 4 });
    },
  );

  test('new timers start the peer afresh', async () => {
    const { change, states, status } = busyTeam();
    await change({ timers: { announceMs: 5000 } });
    expect(states()).toEqual(['ended', 'ended']);
    expect(status('bob').privateCalls).toEqual([]);
    expect(status('alice').groups.map(({ state }) => state)).toEqual(['in-call', 'in-call']);
  });
});

test('after a reload a removed member is refused, and the running stream gets a new key', async () => {
  const team = new Team({ keys: true });
  team.inCall(['alice', 'carol']);
  const stream = team.transmit('alice');
  let stolen = 0;
  team.peers.carol.watch('ops', { onFrame: () => stolen++ });
  team.run(1500);
  const before = stolen;
  team.members.delete(idOf('carol'));
  const groups = [{ ...OPS, security: undefined }];
  const keys = team.issue({ finish: true }).get(idOf('alice'));
  const config = parseConfig({
    version: 1,
    user: { id: idOf('alice'), name: 'alice' },
    groups,
    keys,
  });
  await team.settle(team.peers.alice.reconfigure({ config, link: team.links.alice }));
  team.run(10_000);
  expect(stream.state).toBe('transmitting');
  expect(before).toBeGreaterThan(5);
  expect(stolen).toBeLessThan(before + 15);
  team.transmit('carol');
  team.run(3000);
  expect([team.transmitters('alice'), team.transmitters('carol')]).toEqual([['alice'], ['carol']]);
});
