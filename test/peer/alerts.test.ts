import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { OPS, Team, idOf } from '../support/team.js';
import { alertFaults } from './alert-faults.js';

const location = { latitude: 46.5, longitude: 6.6 };
const MEMBERS = {
  alice: { organization: 'Rescue', location },
  bob: {},
  chief: { may: ['emergency', 'alert', 'cancel-others'] },
};
const FIRE = { ...OPS, name: 'fire', id: 'sip:fire@example.org', address: '239.77.0.2' };
const KINDS = [{}, { keys: true }, { group: { wire: '3gpp' } }];
const names = (parties) => parties.map(({ name }) => name).sort();

function alerting(options) {
  const team = new Team(options);
  team.start(MEMBERS).alice.alert();
  team.run(2000);
  team.restart = (name, settings) => (
    team.kill(name),
    team.add(name, { ...MEMBERS[name], ...settings })
  );
  team.alertsAt = (name) => {
    const { alerts, lostAlerts } = team.peers[name].status();
    return { on: names(alerts), lost: names(lostAlerts) };
  };
  return team;
}

const ON = { on: ['alice'], lost: [] };
const LOST = { on: [], lost: ['alice'] };
const NONE = { on: [], lost: [] };

describe.each(KINDS)('a new alert gets through (%j)', (options) => {
  const pressAgain = (team) => {
    team.events.bob = [];
    team.peers.alice.alert();
    team.run(200);
    expect(team.eventsOf('bob', 'alert-raised')).toMatchObject([{ name: 'alice' }]);
    expect(team.eventsOf('bob', 'alert-ended')).toEqual([]);
    expect(team.alertsAt('bob')).toEqual(ON);
    expect(names(team.peers.alice.status().alerts[0].receivedBy)).toContain('bob');
  };

  test('after a cancel that its user was off for', () => {
    const team = alerting(options);
    team.kill('alice');
    team.peers.chief.cancelAlert('ops', 'alice');
    team.run(1000);
    team.kill('chief');
    team.add('alice', MEMBERS.alice);
    pressAgain(team);
  });

  test('after a cancel that its user was out of range for', () => {
    const team = alerting(options);
    team.partition(['alice']);
    team.peers.chief.cancelAlert('ops', 'alice');
    team.run(1000);
    team.partition(['chief']);
    pressAgain(team);
  });

  test('when the state is from before its own cancel, and so does the alert that resumes', () => {
    const team = alerting(options);
    const old = team.stored.alice;
    team.peers.alice.cancelAlert();
    team.run(3000);
    team.stored.alice = old;
    team.restart('alice');
    team.run(1000);
    expect([team.alertsAt('alice'), team.alertsAt('bob')]).toEqual([ON, ON]);
    pressAgain(team);
  });

  test('and one cancel ends it, whichever repeats come late', () => {
    const team = alerting(options);
    const [first] = team.sent('alert');
    pressAgain(team);
    for (let copy = 0; copy < 5; copy++) team.replay(first);
    team.run(10);
    team.peers.alice.cancelAlert();
    team.run(3000);
    for (let copy = 0; copy < 5; copy++) team.replay(team.sent('alert').at(-1));
    team.run(60_000);
    expect(team.alertsAt('bob')).toEqual(NONE);
  });
});

test.each([null, 7, [], { version: 1, alerts: { [OPS.id]: -1 }, heard: 3, heardAlerts: [1] }])(
  'a state of %j stops no alert',
  (state) => {
    const team = new Team({ keys: true });
    team.stored = { alice: state, bob: state };
    team.start(MEMBERS).alice.alert();
    team.run(100);
    expect(names(team.peers.bob.status().alerts)).toEqual(['alice']);
  },
);

test('a store that throws stops no alert, at either end', () => {
  const team = new Team({ keys: true });
  team.stored = Object.freeze({});
  team.start(MEMBERS).alice.alert();
  team.run(100);
  expect(names(team.peers.bob.status().alerts)).toEqual(['alice']);
});

test('a cancelled alert whose sender hears no one stays cancelled while the canceller is there', () => {
  const team = alerting();
  team.drops = (_sent, to) => to === 'alice';
  team.peers.chief.cancelAlert('ops', 'alice');
  team.run(120_000);
  expect(team.eventsOf('bob', 'alert-raised')).toHaveLength(1);
  team.kill('chief');
  team.run(16_000);
  expect(team.alertsAt('bob')).toEqual(ON);
});

test("one device's cancel does not hide the alert of the user's other device", () => {
  const team = alerting();
  team.add('spare', { user: { id: idOf('alice'), name: 'alice' } }).alert();
  team.run(30_000);
  expect(team.eventsOf('bob', 'alert-raised')).toHaveLength(2);
  team.peers.spare.cancelAlert();
  team.run(6000);
  expect(team.alertsAt('bob')).toEqual(ON);
});

test('the seeded fault runs lose no alert', () => {
  for (let seed = 1; seed <= 8; seed++) expect(alertFaults(seed)).toEqual([]);
});

describe.each(KINDS)('an alert that is no longer heard (%j)', (options) => {
  const lost = () => {
    const team = alerting(options);
    team.partition(['alice']);
    team.run(45_000);
    return team;
  };

  test('is lost, with who, where and how long ago, until it is heard again', () => {
    const team = lost();
    team.run(3600_000);
    const { alerts, lostAlerts } = team.peers.bob.status();
    expect(alerts).toEqual([]);
    expect(lostAlerts).toMatchObject([
      { user: idOf('alice'), group: 'ops', location, estimated: false },
    ]);
    expect(lostAlerts[0].lastHeardMs / 1000).toBeCloseTo(3645.6, 0);
    expect(team.eventsOf('bob', 'alert-ended')).toMatchObject([{ lost: true }]);
    team.heal();
    team.run(5100);
    expect(team.alertsAt('bob')).toEqual(ON);
    expect(team.eventsOf('bob', 'alert-raised')).toHaveLength(2);
  });

  test('ends with a cancel that its user made out of range', () => {
    const team = lost();
    team.peers.alice.cancelAlert();
    team.run(10_000);
    team.heal();
    team.run(20_000);
    expect(team.alertsAt('bob')).toEqual(NONE);
    expect(team.eventsOf('bob', 'alert-ended').at(-1).by.name).toBe('alice');
  });

  test('stays when its sender returns knowing nothing of it', () => {
    const team = lost();
    delete team.stored.alice;
    team.restart('alice');
    team.heal();
    team.run(60_000);
    expect(team.alertsAt('bob')).toEqual(LOST);
  });

  test('is cancelled for all by an authorised user, and dismissed for one by anyone', () => {
    const team = lost();
    expect(team.peers.bob.dismissAlert(undefined, 'alice')).toEqual(['ops']);
    team.run(1100);
    team.restart('bob');
    expect([team.alertsAt('bob'), team.alertsAt('chief')]).toEqual([NONE, LOST]);

    const other = lost();
    expect(other.peers.chief.cancelAlert('ops', 'alice')).toBe(true);
    other.run(100);
    expect([other.alertsAt('bob'), other.alertsAt('chief')]).toEqual([NONE, NONE]);
  });
});

describe('a lost alert outlasts', () => {
  test('a kill that comes right after it was raised, with its last position', () => {
    const team = alerting();
    team.peers.alice.setLocation({ latitude: 1, longitude: 2 });
    team.run(5000);
    team.kill('alice');
    team.kill('bob');
    team.run(600_000);
    const [alert] = team.add('bob').status().lostAlerts;
    expect(alert).toMatchObject({
      name: 'alice',
      location: { latitude: 1, longitude: 2 },
      estimated: true,
    });
    expect(alert.lastHeardMs / 1000).toBeCloseTo(600.6, 0);
  });

  test.each([-1e12, 1e12])('a restart with a clock that is off by %d ms', (wallOffsetMs) => {
    const team = alerting();
    team.kill('alice');
    team.run(600_000);
    const [{ lastHeardMs }] = team.restart('bob', { wallOffsetMs }).status().lostAlerts;
    expect(lastHeardMs).toBeGreaterThan(540_000);
    expect(lastHeardMs).toBeLessThan(601_000);
  });

  test('a shutdown, a deaffiliation and a reload that changes its group', async () => {
    const team = alerting();
    team.kill('alice');
    await team.settle(team.peers.bob.close());
    team.restart('bob');
    team.peers.chief.deaffiliate('ops');
    expect([team.alertsAt('bob'), team.alertsAt('chief')]).toEqual([LOST, LOST]);
    const config = team.configOf('bob', { group: { maxTransmitters: 7 } });
    await team.settle(team.peers.bob.reconfigure({ config, link: team.links.bob }));
    team.run(2000);
    expect(team.ops('bob').maxTransmitters).toBe(7);
    expect(team.alertsAt('bob')).toEqual(LOST);
  });

  test('an upgrade: the stored form opens', () => {
    const team = new Team();
    team.stored.bob = JSON.parse(
      readFileSync('test/released/fixtures/lost-alerts/state.json', 'utf8'),
    );
    expect(team.add('bob').status().lostAlerts).toMatchObject([
      { name: 'alice', organization: 'Rescue', location, acknowledgedByPerson: [{ name: 'bob' }] },
    ]);
  });
});

test('lost alerts never crowd out one that is on', () => {
  const team = new Team();
  const stored = (index) => ({
    user: `sip:${index}`,
    name: `lost${index}`,
    organization: 'Rescue',
    alertId: index,
    acknowledgedBy: [],
    ageMs: 0,
    silentMs: index,
    storedAt: 0,
  });
  const full = Array.from({ length: 256 }, (_, index) => stored(index));
  team.stored.bob = { version: 1, heardAlerts: { [OPS.id]: full } };
  team.start(MEMBERS).alice.alert();
  team.run(100);
  const { alerts, lostAlerts } = team.peers.bob.status();
  expect(names(alerts)).toEqual(['alice']);
  expect(lostAlerts).toHaveLength(255);
  expect(names(lostAlerts)).not.toContain('lost255');
});

describe.each(KINDS)("a person's acknowledgement (%j)", (options) => {
  const seenBy = (team, name) => names(team.peers[name].status().alerts[0].acknowledgedByPerson);

  test('is not a receipt, and reaches the user in trouble and the group', () => {
    const team = alerting(options);
    expect(names(team.peers.alice.status().alerts[0].receivedBy)).toEqual(['bob', 'chief']);
    expect(seenBy(team, 'alice')).toEqual([]);
    team.peers.chief.acknowledgeAlert(undefined, 'alice');
    team.run(60_000);
    for (const name of ['alice', 'bob', 'chief']) {
      expect(seenBy(team, name)).toEqual(['chief']);
      expect(team.eventsOf(name, 'alert-acknowledged-by-person')).toMatchObject([
        { name: 'alice', by: { name: 'chief' } },
      ]);
    }
  });

  test('outlasts an outage and a restart of both', () => {
    const team = alerting(options);
    team.partition(['alice']);
    team.run(60_000);
    team.peers.chief.acknowledgeAlert('ops', 'alice');
    team.run(1100);
    team.restart('chief');
    team.restart('alice');
    team.heal();
    team.run(1000);
    expect(seenBy(team, 'alice')).toEqual(['chief']);
  });

  test('does not count for the next alert', () => {
    const team = alerting(options);
    team.peers.chief.acknowledgeAlert('ops', 'alice');
    team.run(10);
    team.peers.alice.alert();
    team.run(10_000);
    expect([seenBy(team, 'alice'), seenBy(team, 'chief')]).toEqual([[], []]);
  });
});

test('what cannot be acknowledged or dismissed is refused with the reason', () => {
  const { alice, bob } = alerting().peers;
  expect(() => bob.dismissAlert('ops', 'alice')).toThrow('is still heard');
  expect(() => bob.acknowledgeAlert('ops', 'chief')).toThrow('no alert from "chief" in ops');
  expect(() => alice.acknowledgeAlert('ops', 'alice')).toThrow('alice is this peer');
});

test('with no group named, an alert is found outside the emergency group', () => {
  const team = new Team();
  const { alice, bob } = team.start({
    alice: { groups: [OPS, FIRE] },
    bob: { groups: [OPS, FIRE] },
  });
  alice.alert('fire');
  team.run(100);
  expect(bob.acknowledgeAlert(undefined, 'alice')).toEqual(['fire']);
  expect(alice.cancelAlert()).toBe(true);
  expect(alice.status()).toMatchObject({ alerts: [], emergency: false });
});

test('a member who comes into range hears an alert at once, not at its next repeat', () => {
  const team = alerting();
  team.run(5000);
  const repeats = team.sent('alert').length;
  while (team.sent('alert').length === repeats) team.run(100);
  team.add('newcomer');
  team.run(300);
  expect(team.alertsAt('newcomer')).toEqual(ON);
});

test('an alert that has fallen silent says when it can be dismissed', () => {
  const team = alerting();
  team.kill('alice');
  team.run(10_000);
  expect(() => team.peers.bob.dismissAlert('ops', 'alice')).toThrow(/will count as lost in \d+ s/);
});
