import { describe, expect, test } from 'vitest';
import { Budget } from '../../src/net/channel/budget.js';
import { Crowd } from '../../src/protocol/crowd.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { decodeMessage, encodeMessage } from '../../src/wire/codec.js';
import { Team } from '../support/team.js';
import { eventsIn, faultsInCrowd, msUntilGranted, namesOf, queueAt, queueOf } from './crowds.js';

/** One member's requests in the next 8 s, of which the usual pace gives 20. */
function requestsOf(team, name) {
  team.air = [];
  team.run(8000);
  return team.sent('transmission-request', name).length;
}

test('the pace follows the size of the crowd and the airtime of a message', () => {
  const periodMs = (size, kbps) =>
    new Crowd({ size: () => size, isEveryPeerPaced: () => true, channelKbps: () => kbps }).periodMs(
      'advert',
    );
  expect(periodMs(7, 650)).toBe(0);
  expect(periodMs(40, 650)).toBeCloseTo(2 * periodMs(20, 650));
  // Each frame has a fixed cost, so six times the rate is less than six times the messages.
  expect(periodMs(50, 650) / periodMs(50, 3900)).toBeGreaterThan(3);
  expect(periodMs(50, 650) / periodMs(50, 3900)).toBeLessThan(5);
  expect(periodMs(50, undefined)).toBeLessThan(periodMs(50, 7800));
  expect(periodMs(1024, 64)).toBe(600_000);
});

test("the budget's finding gives the rate only while a stream keeps it true", () => {
  const budget = new Budget(new VirtualClock());
  const finding = { number: 1, kbps: 900, probedMs: 0 };
  budget.noteUse(1, 'normal', { neededKbps: 1, wantedKbps: 1, sentKbps: 1, finding });
  expect(budget.foundKbps).toBe(900);
  budget.forget(1);
  expect(budget.foundKbps).toBeUndefined();
});

describe.each(['single', 'self'])('a crowded queue under %s arbitration', (arbitration) => {
  const group = { arbitration };

  test('repeats slowly, stays whole, and is served at once and in order', () => {
    const { team, queue, last } = queueOf({ group });
    expect(requestsOf(team, queue[5])).toBeLessThanOrEqual(2);
    expect(requestsOf(team, queue[0])).toBeGreaterThanOrEqual(4);
    expect(queueAt(team, last)).toEqual(queue);
    let holder = 'peer0';
    for (const next of queue) {
      team.peers[holder].stop('ops');
      expect(msUntilGranted(team, next)).toBeLessThanOrEqual(140);
      holder = next;
    }
    expect(eventsIn(team, 'peer-overdue')).toEqual([]);
  });

  test('passes over the dead within seconds, and drops them later', () => {
    const { team, queue, last } = queueOf({ group });
    for (const name of queue.slice(0, 3)) team.kill(name);
    team.peers.peer0.stop('ops');
    expect(msUntilGranted(team, queue[3])).toBeLessThan(2000);
    team.run(1000);
    expect(team.transmitters(last)).toEqual([queue[3]]);
    team.run(40_000);
    expect(queueAt(team, last)).toEqual(queue.slice(4));
    expect(team.eventsOf(last, 'peer-overdue')).toHaveLength(3);
  });
});

describe('the usual pace holds', () => {
  test('in a team of eight', () => {
    const { team, queue } = queueOf({ size: 8, linkKbps: 650 });
    expect(requestsOf(team, queue[5])).toBe(20);
  });

  test('in a group with the 3GPP encodings', () => {
    const { team, queue } = queueOf({ group: { wire: '3gpp' } });
    expect(requestsOf(team, queue[5])).toBe(20);
  });

  test('for an emergency, which goes first at once', () => {
    const { team, queue, last } = queueOf();
    team.peers[queue[5]].alert();
    expect(msUntilGranted(team, queue[5])).toBeLessThanOrEqual(20);
    expect(team.eventsOf(last, 'alert-raised')).toHaveLength(1);
    team.peers[queue[6]].alert();
    team.run(100);
    expect(queueAt(team, last)[0]).toBe(queue[6]);
    expect(requestsOf(team, queue[6])).toBe(20);
    expect(team.peers[queue[5]].status().alerts[0].receivedBy).toHaveLength(11);
  });

  test('for as long as a peer that cannot take a slower one is in range', () => {
    const { team, queue } = queueOf();
    team.peers.peer1.setLocation({ latitude: 1, longitude: 1 });
    team.run(10_000);
    const sent = team.background.find(({ type }) => type === 'capability-announcement');
    const sender = { user: 'sip:old@example.org', name: 'old', instance: 1 };
    const unpaced = { ...decodeMessage(sent.datagram), sender, paced: undefined };
    team.replay({ ...sent, from: 'old', datagram: encodeMessage(unpaced) });
    team.run(400);
    expect(requestsOf(team, queue[5])).toBe(20);
    team.run(90_000);
    expect(requestsOf(team, queue[5])).toBeLessThanOrEqual(2);
  });
});

test('a waiter slows down only once it has said so several times', () => {
  const { team, queue, settings, last } = queueOf({ linkKbps: 2600 });
  team.add('chief', { ...settings, priority: 200 });
  team.run(2000);
  let lost = 0;
  team.drops = ({ from, body }, to) =>
    from === queue[0] && to === last && body?.repeatMs > 1000 && ++lost <= 2;
  team.peers.chief.transmit('ops', { queue: true });
  for (let step = 0; step < 100; step++) {
    team.run(100);
    expect(queueAt(team, last)).toEqual(['chief', ...queue]);
  }
  expect(lost).toBeGreaterThan(2);
});

describe('presence in a crowd on a slow channel', () => {
  function settled(size = 24) {
    const team = new Team();
    for (const name of namesOf(size)) team.add(name, { linkKbps: 650, may: ['private-call'] });
    team.run(120_000);
    return team;
  }

  test('makes no one overdue, lost or unheard at 10% loss, and the dead overdue', () => {
    const team = settled();
    team.loss = 0.1;
    team.run(600_000);
    expect([...eventsIn(team, 'peer-overdue'), ...eventsIn(team, 'peer-lost')]).toEqual([]);
    for (const peer of Object.values(team.peers)) expect(peer.status().unheardBy).toEqual([]);
    team.kill('peer3');
    team.run(60_000);
    expect(eventsIn(team, 'peer-overdue').map(({ name }) => name)).toEqual(Array(23).fill('peer3'));
  });

  test('one who is missed by a single member is asked for, and answers', () => {
    const team = settled();
    const asked = () => team.peers.peer0.peers().find(({ name }) => name === 'peer1').lastHeardMs;
    let isCut = true;
    team.drops = ({ from }, to) => isCut && from === 'peer1' && to === 'peer0';
    while (asked() < 49_000) team.run(100);
    isCut = false;
    team.run(6000);
    expect(asked()).toBeLessThan(6000);
    expect(eventsIn(team, 'peer-overdue')).toEqual([]);
  });

  test('a newcomer reaches a user although everyone has just had a turn', async () => {
    const team = settled();
    team.add('first', { linkKbps: 650 });
    team.run(3000);
    const second = team.add('second', { linkKbps: 650, may: ['private-call'] });
    const calls = ['peer5', 'peer6', 'peer7'].map((name) => second.call(name).answered());
    expect(await team.settle(Promise.all(calls))).not.toBeInstanceOf(Error);
  });

  test('a restart leaves no ghost, and a second device of a user stays', () => {
    const team = settled();
    team.kill('peer1');
    team.add('peer1', { linkKbps: 650 });
    team.add('spare', { linkKbps: 650, user: { id: 'sip:peer2@example.org' } });
    team.run(20_000);
    expect(team.peers.peer0.peers()).toHaveLength(24);
    expect(team.eventsOf('peer0', 'peer-lost')).toMatchObject([{ name: 'peer1' }]);
    expect(eventsIn(team, 'peer-overdue')).toEqual([]);
  });
});

// test/e2e/peer/crowd.test.ts has the other seeds.
test.each([1, 2, 3])('a crowded queue survives random faults (seed %i)', (seed) => {
  expect(faultsInCrowd(seed)).toEqual([]);
});
