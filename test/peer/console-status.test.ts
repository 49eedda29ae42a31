import { describe, expect, test } from 'vitest';
import { ACTIONS } from '../../src/daemon/api/actions.js';
import { Crew } from '../support/crew.js';
import { Team } from '../support/team.js';

const act = (team, name, action, parameters) =>
  team.settle(ACTIONS[action].run(team.peers[name], ACTIONS[action].parameters.parse(parameters)));
const pairsOf = (peer) =>
  peer
    .status()
    .radioLinks.map(({ between }) => between.toSorted().join('-'))
    .sort();

test("rights and priority are the credential's, whatever the file says", () => {
  const team = new Team({ keys: true });
  const { user } = team.configOf('a', { priority: 200, may: ['manage'] });
  const a = team.add('a', { priority: 7, may: ['alert'], overrule: { user } });
  expect(a.status()).toMatchObject({ may: ['alert'], priority: 7 });
});

describe('radio links', () => {
  test('with relays, each pair is listed once with its loss, until it is out of range', () => {
    const crew = new Crew('a-b-c-d b-d');
    const { a } = crew.gather();
    expect(pairsOf(a)).toEqual(['a-b', 'b-c', 'b-d', 'c-d']);
    expect(a.status().radioLinks[0].between).toEqual(['a', 'b']);
    crew.drops = ({ from }, to) =>
      !crew.hears(from, to) || (from === 'c' && to === 'd' && crew.random() < 0.4);
    crew.run(30_000);
    const lossy = a.status().radioLinks.filter(({ loss }) => loss > 0.15);
    expect(lossy.map(({ between }) => between.toSorted())).toEqual([['c', 'd']]);
    crew.kill('d');
    crew.run(10_000);
    expect(pairsOf(a)).toEqual(['a-b', 'b-c']);
  });

  test('a neighbour that knows nothing of relays is listed beside those that do', () => {
    const { b } = new Crew('a-b-c').gather({ a: { maxHops: 1 } });
    expect(pairsOf(b)).toEqual(['a-b', 'b-c']);
  });

  test('without relays they are our own, and only video gives a loss', () => {
    const crew = new Crew('a-b-c');
    const { a, b } = crew.gather({}, { maxHops: 1 });
    expect(a.status().radioLinks).toEqual([{ between: ['a', 'b'], loss: null }]);
    crew.loss = 0.2;
    crew.send('a', 300);
    crew.run(6000);
    const losses = Object.fromEntries(
      b.status().radioLinks.map((one) => [one.between[1], one.loss]),
    );
    expect(losses).toEqual({ a: expect.closeTo(0.2, 0.7), c: null });
  });
});

describe('the channel', () => {
  test('each member sees the same senders, also from outside the call', () => {
    const crew = new Crew('a-b-c-a');
    const { a, b, c } = crew.gather({ b: { linkKbps: 9000 } }, { maxHops: 1 });
    const idle = { capacityKbps: null, usedKbps: 0, full: false, senders: [] };
    expect(a.status().channel).toEqual(idle);
    crew.send('a', 150);
    crew.run(2000);
    c.leave('ops');
    crew.run(2000);
    for (const peer of [a, b, c]) {
      const { senders, usedKbps, full } = peer.status().channel;
      expect(senders).toMatchObject([
        { name: 'a', target: 'ops', urgency: 'normal', kbps: usedKbps },
      ]);
      // 3,000 bytes thirty times a second, with headers and parity.
      expect([usedKbps > 700, usedKbps < 1000, full]).toEqual([true, true, false]);
    }
    expect(b.status().channel.capacityKbps).toBe(9000);
    crew.run(4000);
    expect(c.status().channel).toEqual(idle);
  });

  test('it is full while our video does not fit', () => {
    const crew = new Crew('a-b');
    const { a } = crew.gather({ a: { linkKbps: 300 } }, { maxHops: 1 });
    crew.send('a', 300);
    crew.run(6000);
    expect(a.status().channel).toMatchObject({ capacityKbps: 300, full: true });
  });

  test('a member that only listens learns that a slow channel is full, and its rate', () => {
    const crew = new Crew('a-b-c-a');
    const { c } = crew.gather({}, { maxHops: 1 });
    let freeAt = 0;
    // One queue of 1,000 kbit/s for all.
    const waits = new WeakMap();
    crew.drops = (sent) => {
      const now = crew.clock.now();
      if (!waits.has(sent))
        waits.set(sent, (freeAt = Math.max(now, freeAt) + sent.datagram.length / 125) - now);
      crew.delayMs = waits.get(sent);
      return false;
    };
    for (const name of ['a', 'b']) crew.send(name, 900);
    crew.run(15_000);
    const { full, capacityKbps, senders } = c.status().channel;
    expect([full, senders.length]).toEqual([true, 2]);
    expect(Math.abs(capacityKbps - 1000)).toBeLessThan(300);
  });
});

test.each([
  [10, 10],
  [60, 10],
  [0, 0],
])(
  'with a limit of %i s here and %i s at the arbitrator, the time left runs out at the end',
  (own, theirs) => {
    const crew = new Crew('a-b');
    const limited = (maxTransmitSeconds) => ({
      group: { arbitration: 'single', maxTransmitSeconds },
    });
    const { b } = crew.gather({ a: limited(theirs), b: limited(own) }, { maxHops: 1 });
    crew.send('a', 900);
    crew.run(2000);
    const transmission = crew.send('b', 900);
    crew.run(3000);
    const { remainingMs } = b.status().groups[0].sending;
    if (own === 0) return expect(remainingMs).toBeNull();
    crew.run(remainingMs - 1);
    expect(transmission.state).toBe('transmitting');
    crew.run(2);
    expect(transmission.outcome).toMatchObject({ cause: 'time-limit' });
  },
);

test.each(['normal', 'emergency', 'imminent-peril', 'broadcast'])(
  'in a call of type %s, mayDowngrade says what a downgrade then does',
  (type) => {
    for (const name of ['setter', 'chief', 'other']) {
      const team = new Team({ keys: true });
      const may = ['emergency', 'broadcast'];
      team.start({ setter: { may }, chief: { may: ['cancel-others'] }, other: { may } });
      team.peers.setter.announce('ops', { type });
      team.run(2000);
      const callOf = () => team.peers[name].status().groups[0].call;
      const { mayDowngrade } = callOf();
      expect(mayDowngrade).toBe(type !== 'normal' && name !== 'other');
      if (type !== 'normal' && name === 'other')
        expect(() => team.peers[name].downgrade('ops')).toThrow('cancel-others');
      else team.peers[name].downgrade('ops');
      team.run(1000);
      expect(callOf()?.type !== type).toBe(mayDowngrade);
    }
  },
);

describe('private calls', () => {
  function pair() {
    const team = new Team({ keys: true });
    const alice = { camera: team.camera(), allowAmbientViewing: true };
    team.start({ chief: { may: ['ambient', 'pull', 'private-call'] }, alice });
    team.run(5000);
    return { team, ...team.peers };
  }

  test('a second pull is the first, and hanging it up leaves the call', async () => {
    const { team, chief, alice } = pair();
    await act(team, 'chief', 'call', { user: 'alice' });
    const pull = () => ACTIONS.pull.run(chief, { user: 'alice' });
    const [first, second] = await team.settle(Promise.all([pull(), pull()]));
    const { id } = first.call;
    expect([second.call.id, (await team.settle(pull())).call.id]).toEqual([id, id]);
    team.run(1000);
    expect(chief.receptions()).toMatchObject([{ call: id }]);
    const ambient = await act(team, 'chief', 'pull', { user: 'alice', ambient: true });
    expect(ambient.call).toMatchObject({ ambient: true });
    expect(await act(team, 'chief', 'hangup', { id })).toEqual({ ended: 1 });
    expect(await act(team, 'chief', 'hangup', { id })).toEqual({ ended: 0 });
    team.run(1000);
    expect(alice.status().privateCalls).toMatchObject([{ purpose: 'call', state: 'active' }]);
    expect(chief.status().privateCalls).toHaveLength(2);
  });

  test('ambient viewing shows in nothing at the viewed gateway, and its ID ends nothing there', async () => {
    const { team, chief, alice } = pair();
    const shown = ({ channel, radioLinks, privateCalls }) => ({
      channel,
      radioLinks,
      privateCalls,
    });
    const before = shown(alice.status());
    const { call } = await act(team, 'chief', 'pull', { user: 'alice', ambient: true });
    team.loss = 0.1;
    team.run(5000);
    expect(chief.status().channel.senders).toMatchObject([{ name: 'alice', target: 'alice' }]);
    expect(shown(alice.status())).toEqual(before);
    expect(await act(team, 'alice', 'hangup', { id: call.id })).toEqual({ ended: 0 });
  });
});
