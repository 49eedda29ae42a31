import { describe, expect, test } from 'vitest';
import { Team } from '../support/team.js';

const overdueAt = (team, name) =>
  team.peers[name]
    .peers()
    .filter(({ overdue }) => overdue)
    .map(({ name }) => name);
const alarms = (team) =>
  Object.keys(team.events).flatMap((name) => team.eventsOf(name, 'peer-overdue'));

function crew(options) {
  const team = new Team(options);
  team.inCall(['alice', 'bob', 'carol']);
  team.run(5000);
  return team;
}

describe.each([
  {},
  { keys: true },
  { group: { arbitration: 'self' } },
  { group: { wire: '3gpp' } },
])('%j', (options) => {
  test('a transmitter that walks away, and its receivers, are overdue to each other within 5 s', () => {
    const team = crew(options);
    team.transmit('alice');
    team.run(3000);
    team.partition(['alice']);
    team.run(5000);
    expect(team.peers.bob.peers()).toMatchObject([
      { name: 'alice', overdue: true, hearsUs: null, activity: null },
      { name: 'carol', overdue: false, hearsUs: true },
    ]);
    expect(overdueAt(team, 'alice')).toEqual(['bob', 'carol']);
    expect(team.ops('alice').sending.receivers).toMatchObject([
      { overdue: true, loss: 1 },
      { overdue: true, loss: 1 },
    ]);
    expect(alarms(team)).toHaveLength(4);

    team.run(10_000);
    team.heal();
    team.run(4000);
    expect([overdueAt(team, 'alice'), overdueAt(team, 'bob')]).toEqual([[], []]);
    expect(team.eventsOf('bob', 'peer-back')).toMatchObject([{ name: 'alice' }]);
    for (const peer of Object.values(team.peers))
      expect(peer.status()).toMatchObject({ overdue: [], unheardBy: [] });
  });

  test('so is a member that was queued', () => {
    const team = crew({ ...options, group: { ...options.group, maxTransmitters: 1 } });
    team.transmit('alice');
    team.run(1000);
    team.transmit('bob', { queue: true });
    team.run(2000);
    team.kill('bob');
    team.run(5000);
    expect(overdueAt(team, 'carol')).toEqual(['bob']);
  });
});

test('an idle member is overdue after two missed announcements, and stays listed after it lapses', () => {
  const team = crew();
  team.partition(['alice']);
  const { lastHeardMs } = team.peers.bob.peers()[0];
  team.run(29_000 - lastHeardMs);
  expect(overdueAt(team, 'bob')).toEqual([]);
  team.run(1600);
  expect(overdueAt(team, 'bob')).toEqual(['alice']);
  team.run(lastHeardMs);
  expect(overdueAt(team, 'alice')).toEqual(['bob', 'carol']);
  team.run(600_000);
  expect(team.peers.bob.peers().map(({ name }) => name)).toEqual(['carol']);
  expect(team.peers.bob.status().overdue).toMatchObject([{ name: 'alice' }]);
  expect(team.eventsOf('bob', 'peer-overdue')).toHaveLength(1);
  team.heal();
  team.run(20_000);
  expect(team.peers.bob.status().overdue).toEqual([]);
});

describe('no one is overdue for', () => {
  test.each([
    ['the end of a transmission', ({ peers }) => peers.alice.stop('ops')],
    ['leaving the call', ({ peers }) => peers.bob.leave('ops')],
    ['deaffiliating', ({ peers }) => peers.bob.deaffiliate('ops')],
    ['a goodbye', ({ peers }) => void peers.alice.close()],
    ["a receiver's goodbye", ({ peers }) => void peers.bob.close()],
    ['a quick restart', (team) => (team.kill('alice'), team.run(1000), team.add('alice'))],
    ['an outage of 2 s', (team) => (team.partition(['alice']), team.run(2000), team.heal())],
  ])('%s', (_, step) => {
    const team = crew();
    team.transmit('alice');
    team.run(3000);
    step(team);
    team.run(120_000);
    expect(alarms(team)).toEqual([]);
  });

  test('an hour at 20% loss', () => {
    const team = new Team();
    team.start(['alice', 'bob', 'carol', 'dave', 'erin']);
    team.loss = 0.2;
    team.run(3600_000);
    expect(alarms(team)).toEqual([]);
  });
});
