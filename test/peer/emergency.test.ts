import { describe, expect, test } from 'vitest';
import { OPS, Team, idOf } from '../support/team.js';

const types = (team) => Object.keys(team.peers).map((name) => team.ops(name).call?.type);
const chief = { may: ['emergency', 'alert', 'cancel-others'] };
const three = (options) => {
  const team = new Team(options);
  team.inCall({ alice: {}, bob: {}, chief });
  return team;
};

describe.each(['emergency', 'imminent-peril'])('7.1.3.8 %s', (type) => {
  const raised = (options) => {
    const team = three(options);
    team.peers.bob.announce('ops', { type });
    team.run(100);
    expect(types(team)).toEqual([type, type, type]);
    return team;
  };

  test('starts a call', () => {
    const team = new Team();
    team.start(['alice', 'bob']).alice.announce('ops', { type });
    team.run(200);
    expect(team.sent('announcement')[0].body.callType).toBe(type);
    expect(types(team)).toEqual([type, type]);
  });

  test('raises a call that was found by probing', async () => {
    const team = new Team();
    team.partition(['bob']);
    const { bob } = team.inCall(['alice', 'bob']);
    team.heal();
    expect(await team.settle(bob.announce('ops', { type }))).toMatchObject({
      type,
      originator: { name: 'alice' },
    });
    team.run(10);
    expect(types(team)).toEqual([type, type]);
  });

  test('is cancelled by who raised it or by an authorised user, and by no other', () => {
    for (const canceller of ['bob', 'chief']) {
      const team = raised();
      expect(() => team.peers.alice.downgrade('ops')).toThrow('lacks the right "cancel-others"');
      team.peers[canceller].downgrade('ops');
      team.run(60_000);
      expect(types(team)).toEqual(['normal', 'normal', 'normal']);
      expect(team.sent('type-end')[0].body.ended).toBe(type);
    }
  });

  test('times out everywhere at once', () => {
    const team = raised({ group: { emergencySeconds: 20, imminentPerilSeconds: 20 } });
    team.run(19_800);
    expect(types(team)).toEqual([type, type, type]);
    team.run(200);
    expect(types(team)).toEqual(['normal', 'normal', 'normal']);
  });

  test('raises the packet priority until it ends', () => {
    const team = three();
    const last = () => (
      team.run(500),
      [team.sent('arbitration-taken').at(-1).priority, team.sent('rtp').at(-1).priority]
    );
    team.transmit('alice');
    expect(last()).toEqual([3, 6]);
    team.peers.bob.announce('ops', { type });
    expect(last()).toEqual(type === 'emergency' ? [1, 4] : [2, 5]);
    team.peers.bob.downgrade('ops');
    expect(last()).toEqual([3, 6]);
  });

  test('a member that missed the cancel does not raise the call again', () => {
    const team = raised();
    team.partition(['alice']);
    team.peers.chief.downgrade('ops');
    team.run(10_000);
    team.heal();
    team.run(14_000);
    expect(types(team)).toEqual(['normal', 'normal', 'normal']);
    expect(team.eventsOf('bob', 'call-type-changed')).toHaveLength(2);
  });

  test('a cancel in another partition does not end it', () => {
    const team = three();
    team.partition(['alice']);
    team.peers.alice.announce('ops', { type });
    team.peers.bob.announce('ops', { type });
    team.run(1000);
    team.peers.bob.downgrade('ops');
    team.run(10_000);
    team.heal();
    team.run(14_000);
    expect(types(team)).toEqual([type, type, type]);
  });

  test('changes within one second all count', () => {
    const team = raised();
    team.peers.bob.downgrade('ops');
    team.peers.bob.announce('ops', { type });
    team.run(10_000);
    expect(types(team)).toEqual([type, type, type]);
  });

  test('reaches a member that had left', () => {
    const team = three();
    team.peers.alice.leave('ops');
    team.run(1000);
    team.peers.bob.announce('ops', { type });
    team.run(100);
    expect(types(team)).toEqual([type, type, type]);
  });

  test('needs the right', async () => {
    await expect(new Team().add('alice', { may: [] }).announce('ops', { type })).rejects.toThrow(
      '"emergency"',
    );
  });
});

test('an emergency replaces imminent peril, and not the other way round', () => {
  const team = three();
  for (const [name, type] of [
    ['alice', 'imminent-peril'],
    ['bob', 'emergency'],
    ['alice', 'imminent-peril'],
  ]) {
    team.peers[name].announce('ops', { type });
    team.run(100);
  }
  expect(types(team)).toEqual(['emergency', 'emergency', 'emergency']);
});

test('the user who declared imminent peril outranks a higher priority', () => {
  const team = new Team({ group: { maxTransmitters: 1 } });
  const { bob } = team.inCall({ alice: { priority: 9 }, bob: { may: ['emergency', 'override'] } });
  team.transmit('alice');
  bob.announce('ops', { type: 'imminent-peril' });
  team.run(500);
  team.transmit('bob', { override: true });
  team.run(500);
  expect(team.ops('alice').transmitters).toMatchObject([
    { name: 'bob', urgency: 'imminent-peril' },
  ]);
});

test("the user's emergency state makes every call an emergency, and only that user clears it", () => {
  const fire = { ...OPS, name: 'fire', id: 'sip:fire@example.org', address: '239.77.0.2' };
  const team = new Team();
  const { alice, boss } = team.start({
    alice: { groups: [OPS, fire], user: { emergencyGroup: 'fire' } },
    boss: { ...chief, groups: [OPS, fire] },
  });
  alice.announce(undefined, { type: 'emergency' });
  team.run(500);
  expect(boss.status().groups.map(({ call }) => call?.type)).toEqual([undefined, 'emergency']);
  boss.downgrade('fire');
  team.run(500);
  team.transmit('alice');
  team.run(500);
  expect(team.ops('boss')).toMatchObject({
    call: { type: 'emergency' },
    transmitters: [{ urgency: 'emergency' }],
  });
  alice.downgrade('ops');
  expect(alice.status().emergency).toBe(false);
});

describe('7.1.3.6 broadcast', () => {
  test('only its originator transmits, and it ends when that user leaves', () => {
    const team = new Team();
    const { alice, bob } = team.start(['alice', 'bob']);
    alice.announce('ops', { type: 'broadcast' });
    team.run(200);
    team.transmit('alice');
    team.run(500);
    expect(team.ops('bob')).toMatchObject({
      call: { type: 'broadcast' },
      receiving: { length: 1 },
    });
    expect(() => bob.transmit('ops')).toThrow('no one else may transmit');
    team.drops = ({ type }) => type === 'type-end' && team.sent(type).length < 3;
    alice.leave('ops');
    team.run(200);
    expect(team.eventsOf('bob', 'call-left')).toMatchObject([{ reason: 'broadcast-ended' }]);
    team.transmit('bob');
    team.run(500);
    expect(types(team)).toEqual(['normal', 'normal']);
  });

  test('silences a running call, and gives way to an emergency', async () => {
    const team = three();
    const transmission = team.transmit('bob');
    team.run(500);
    team.peers.alice.announce('ops', { type: 'broadcast' });
    expect(await team.settle(transmission.ended())).toMatchObject({
      result: 'revoked',
      cause: 'receive-only',
    });
    team.transmit('bob', { emergency: true });
    team.run(500);
    expect(team.ops('alice')).toMatchObject({
      call: { type: 'emergency' },
      receiving: [{ name: 'bob' }],
    });
  });

  test('does not outlast a broadcaster that died', () => {
    const team = three();
    team.peers.alice.announce('ops', { type: 'broadcast' });
    team.run(100);
    team.kill('alice');
    team.run(60_000);
    expect(types(team)).toEqual([undefined, undefined]);
  });
});

describe('7.1.3.9 alerts', () => {
  const location = { latitude: 46.5, longitude: 6.6 };
  const alerting = () => {
    const team = new Team();
    team.start({ alice: { organization: 'Rescue', location }, bob: {}, chief }).alice.alert();
    team.run(1000);
    return team;
  };
  const alerts = (team) => Object.values(team.peers).map((peer) => peer.status().alerts.length);

  test('carry organization and the latest location, and show who acknowledged', () => {
    const team = alerting();
    expect(team.peers.bob.status().alerts).toMatchObject([
      { user: idOf('alice'), group: 'ops', organization: 'Rescue', location },
    ]);
    expect(
      team.peers.alice
        .status()
        .alerts[0].acknowledgedBy.map(({ name }) => name)
        .sort(),
    ).toEqual(['bob', 'chief']);
    team.peers.alice.setLocation({ latitude: 1, longitude: 2 });
    team.run(120_000);
    expect(team.peers.bob.status().alerts[0].location).toEqual({ latitude: 1, longitude: 2 });
    expect(team.eventsOf('bob', 'alert-raised')).toHaveLength(1);
  });

  test('are cancelled by their sender, and a late repeat does not bring them back', () => {
    const team = alerting();
    team.peers.alice.cancelAlert();
    team.run(100);
    team.replay(team.sent('alert')[0]);
    team.run(100);
    expect(alerts(team)).toEqual([0, 0, 0]);
    expect(team.sent('alert-cancel-ack')).toHaveLength(2);
    expect(team.stored.alice).toEqual({ version: 1, emergency: false, alerts: {} });
  });

  test("or by an authorised user, which leaves the sender's emergency state", () => {
    const team = alerting();
    expect(() => team.peers.bob.cancelAlert('ops', 'alice')).toThrow('"cancel-others"');
    team.partition(['alice']);
    team.peers.chief.cancelAlert('ops', 'alice');
    team.run(2000);
    team.heal();
    team.run(5100);
    expect(alerts(team)).toEqual([0, 0, 0]);
    expect(team.peers.alice.status().emergency).toBe(true);
  });

  test('lapse when their sender is not heard, and survive its restart', () => {
    const team = alerting();
    team.kill('alice');
    team.run(31_000);
    expect(alerts(team)).toEqual([0, 0]);
    for (const restart of [1, 2]) {
      team.add('alice');
      team.run(10_000 * restart);
      expect(alerts(team)).toEqual([1, 1, 1]);
      expect(team.peers.alice.status()).toMatchObject({
        emergency: true,
        alerts: [{ acknowledgedBy: { length: 2 } }],
      });
    }
  });
});

describe('an alert on a bad link', () => {
  const acknowledged = (peer) => peer.status().alerts[0].acknowledgedBy.map(({ name }) => name);

  test('gets through a second of loss without waiting for its slow repeat', () => {
    const team = new Team();
    const { alice } = team.start(['alice', 'bob']);
    team.drops = () => true;
    alice.alert();
    team.run(1100);
    team.drops = () => false;
    team.run(400);
    expect(acknowledged(alice)).toEqual(['bob']);
  });

  test('is acknowledged again at slow repeats, but not for ever', () => {
    const team = new Team();
    const { alice } = team.start(['alice', 'bob']);
    team.drops = ({ type }) => type === 'alert-ack';
    alice.alert();
    team.run(8000);
    team.drops = () => false;
    team.run(60_000);
    expect(acknowledged(alice)).toEqual(['bob']);
    expect(team.air.filter(({ type }) => type === 'alert-ack')).toHaveLength(9);
  });
});
