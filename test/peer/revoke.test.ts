import { describe, expect, test } from 'vitest';
import { readDecision } from '../../src/security/decision.js';
import { readKeyring } from '../../src/security/keyring.js';
import { isKeyingPacket } from '../../src/wire/keying.js';
import { framesUpTo } from '../support/crew.js';
import { MANAGER, Managed } from '../support/managed.js';
import { SAMPLE } from '../support/sound.js';
import { idOf } from '../support/team.js';
import { survivesFaults } from './membership-faults.js';

const FOUR = ['chief', 'alice', 'bob', 'thief'];

describe('a removal', () => {
  test.each([
    [FOUR, 1, 0, 1],
    [FOUR, 1, 0.1, 2],
    ['chief-relay-alice-far-bob alice-thief', 4, 0.1, 3],
    ['alice-relay-chief-far-bob far-thief', 4, 0.1, 4],
  ])(
    'changes the key of running video, which loses no frame: %s',
    (ranges, maxHops, loss, seed) => {
      const crew = new Managed(ranges, { seed, maxHops });
      const [rightful, stolen] = ['bob', 'thief'].map((name) => crew.watch(name));
      crew.send('alice', 450);
      crew.run(3000);
      crew.loss = loss;
      crew.run(1000);
      const before = stolen.length;
      expect(before).toBeGreaterThan(90);
      expect(crew.peers.chief.revoke('thief')).toEqual({
        user: idOf('thief'),
        name: 'thief',
        guests: [],
      });
      crew.run(20_000);
      expect(stolen.length).toBeLessThan(before + 5 * 30);
      expect(rightful).toEqual(framesUpTo(450));
      expect(crew.membership('chief')).toMatchObject({ lacking: [], changingKeys: false });
      expect(crew.membership('thief').removedBy.name).toBe('chief');
    },
  );

  test('takes the removed gateway out of the ways at once', () => {
    const crew = new Managed('alice-thief-bob alice-one-two-bob alice-chief', { maxHops: 4 });
    const seen = crew.watch('bob');
    crew.send('alice', 450);
    crew.run(3000);
    expect(crew.sees('bob', 'alice').via).toEqual(['thief']);
    crew.peers.chief.revoke('thief');
    crew.run(20_000);
    expect(crew.sees('bob', 'alice').via).toEqual(['two', 'one']);
    expect(seen.slice(-270)).toEqual(framesUpTo(450).slice(-270));
  });

  test('changes the key of a talk', () => {
    const crew = new Managed(FOUR);
    const heard = { bob: 0, thief: 0 };
    for (const name of Object.keys(heard))
      crew.peers[name].listen('ops', { onAudio: () => heard[name]++ });
    const talk = crew.peers.alice.talk('ops');
    for (let at = 0; at < 600; at++) {
      if (at === 100) crew.peers.chief.revoke('thief');
      talk.write({ payload: SAMPLE[at % SAMPLE.length].payload });
      crew.run(20);
    }
    talk.finish();
    crew.run(2000);
    expect(heard.bob).toBe(600);
    expect(heard.thief).toBeGreaterThan(50);
    expect(heard.thief).toBeLessThan(100 + 5 * 50);
  });

  test('ends its slot, its video, its pull and its place among the peers at once', async () => {
    const settings = { thief: { may: ['pull'] } };
    const crew = new Managed(FOUR, { settings, group: { maxTransmitters: 1 } });
    const camera = (crew.settings.alice.camera = crew.camera());
    crew.restart('alice');
    crew.run(4000);
    await crew.settle(crew.peers.thief.pull('alice').answered());
    const seen = crew.watch('chief');
    crew.send('thief', 1000);
    crew.run(1000);
    const waiting = crew.send('bob', 1000, 'ops', { queue: true });
    crew.run(1000);
    expect([camera.on, waiting.state]).toEqual([true, 'queued']);
    crew.peers.chief.revoke('thief');
    crew.run(1500);
    const count = seen.length;
    expect([camera.on, waiting.state]).toEqual([false, 'transmitting']);
    crew.run(90_000);
    expect(seen).toHaveLength(count);
    expect(crew.peers.alice.status().overdue).toEqual([]);
    expect(crew.peers.alice.peers().map(({ name }) => name)).toEqual(['bob', 'chief']);
    expect(crew.eventsOf('alice', 'member-removed')).toMatchObject([
      { name: 'thief', by: { name: 'chief' } },
    ]);
  });

  test('reaches one who was away through any member, and status names it until then', () => {
    const crew = new Managed(FOUR);
    crew.partition(['bob']);
    crew.peers.chief.revoke('thief');
    crew.run(120_000);
    expect(crew.lacking('chief')).toEqual(['bob']);
    expect(crew.lacking('alice')).toEqual(['bob']);
    crew.restart('chief');
    expect(crew.lacking('chief')).toEqual(['bob']);
    crew.partition(['alice', 'bob', 'thief']);
    crew.run(20_000);
    expect(crew.audienceOf('bob')).toEqual(['alice']);
    crew.heal();
    crew.run(20_000);
    expect(crew.lacking('chief')).toEqual([]);
  });

  test('can name a member that the manager has never heard, or that its file lacks', () => {
    const crew = new Managed('chief-alice bob-thief');
    crew.peers.chief.revoke('thief');
    crew.ranges += ' chief-late';
    crew.add('late');
    crew.run(5000);
    crew.kill('late');
    crew.peers.chief.revoke('late');
    expect(crew.membership('chief').decisions.map(({ member }) => member.name)).toEqual([
      'thief',
      'late',
    ]);
  });

  test('outlasts a restart of everyone, and a reload of the old file', async () => {
    const crew = new Managed(FOUR);
    crew.peers.chief.revoke('thief');
    crew.run(1000);
    crew.stored.thief = undefined;
    for (const name of FOUR) crew.restart(name);
    await crew.reload('alice');
    expect(crew.audienceOf('alice')).toEqual(['bob', 'chief']);
    expect(crew.audienceOf('thief')).toEqual([]);
  });

  test('is fetched again by a gateway that lost its state', () => {
    const crew = new Managed(FOUR);
    crew.peers.chief.revoke('thief');
    crew.run(5000);
    crew.stored.bob = undefined;
    crew.restart('bob');
    crew.run(1500);
    expect(crew.audienceOf('bob')).toEqual(['alice', 'chief']);
  });

  test('crosses an uplink whose caller was away', () => {
    const crew = new Managed('chief-thief post-alice', { maxHops: 4 });
    const wire = crew.wire();
    const listens = wire.link('chief', { uplink: {} });
    const { address, port } = listens.status();
    crew.settings.chief.moreLinks = [listens];
    crew.settings.post.moreLinks = [wire.link('post', { uplink: { calls: { address, port } } })];
    wire.loss = 1;
    for (const name of ['chief', 'post']) crew.restart(name);
    crew.peers.chief.revoke('thief');
    crew.run(60_000);
    wire.loss = 0;
    crew.run(20_000);
    expect(crew.audienceOf('chief')).toEqual(['alice', 'post']);
    crew.peers.chief.revoke('alice');
    crew.run(3000);
    expect(crew.audienceOf('post')).toEqual(['chief']);
    expect(crew.peers.chief.status().dropped.foreign).toBe(0);
  });

  test('leaves the channel quiet once everyone has it, and a team with no decisions sends nothing', () => {
    const crew = new Managed(FOUR);
    const keying = () => crew.air.splice(0).filter(({ datagram }) => isKeyingPacket(datagram));
    crew.run(60_000);
    expect(keying()).toEqual([]);
    crew.peers.chief.revoke('thief');
    crew.run(30_000);
    expect(keying().length).toBeLessThan(80);
    crew.run(120_000);
    expect(keying()).toEqual([]);
  });
});

describe('a mayday', () => {
  test('of one who was away is heard at once, and it hears ours', () => {
    const crew = new Managed(FOUR);
    crew.partition(['bob']);
    crew.peers.chief.revoke('thief');
    crew.run(60_000);
    crew.peers.alice.alert();
    crew.run(20_000);
    crew.heal();
    crew.peers.bob.alert();
    crew.run(50);
    expect(crew.eventsOf('chief', 'alert-raised')).toHaveLength(2);
    crew.run(2000);
    expect(crew.eventsOf('bob', 'alert-raised').map(({ name }) => name)).toContain('alice');
    expect(crew.eventsOf('thief', 'alert-raised').map(({ name }) => name)).not.toContain('alice');
  });

  test('of one who cannot hear the new keys is still relayed', () => {
    const crew = new Managed('bob-alice-far-chief-thief', { maxHops: 4 });
    crew.drops = ({ from }, to) => to === 'bob' || !crew.hears(from, to);
    crew.peers.chief.revoke('thief');
    crew.run(60_000);
    crew.peers.bob.alert();
    crew.run(1000);
    expect(crew.eventsOf('chief', 'alert-raised')).toMatchObject([{ name: 'bob' }]);
    expect(crew.peers.alice.status().dropped.wrongKey).toBeGreaterThan(0);
  });

  test('is not silenced without force', () => {
    const crew = new Managed(FOUR);
    crew.peers.thief.alert();
    crew.run(500);
    expect(() => crew.peers.chief.revoke('thief')).toThrow(
      'thief has an emergency alert that is not cancelled',
    );
    crew.peers.chief.revoke('thief', { force: true });
    crew.run(40_000);
    expect(crew.peers.alice.status().lostAlerts).toMatchObject([{ name: 'thief' }]);
  });

  test('holds a removal back while it is lost too, until it is dismissed', () => {
    const crew = new Managed(FOUR);
    crew.peers.bob.alert();
    crew.run(500);
    crew.kill('bob');
    crew.run(120_000);
    expect(crew.peers.chief.status().alerts).toEqual([]);
    expect(() => crew.peers.chief.revoke('bob')).toThrow('alert that is not cancelled');
    crew.peers.chief.dismissAlert(undefined, 'bob');
    expect(crew.peers.chief.revoke('bob')).toMatchObject({ name: 'bob' });
  });
});

describe('managers', () => {
  const SIX = ['chief1', 'alice', 'chief2', 'bob', 'carol', 'dave'];

  function apart(act) {
    const crew = new Managed(SIX);
    crew.partition(['chief1', 'alice', 'carol']);
    act(crew.peers);
    crew.run(10_000);
    crew.heal();
    crew.run(30_000);
    return crew;
  }

  test('who act while apart converge, and each removal stands', () => {
    const crew = apart(({ chief1, chief2 }) => {
      chief1.revoke('dave');
      chief2.revoke('carol');
    });
    expect(crew.audienceOf('alice')).toEqual(['bob', 'chief1', 'chief2']);
    expect(crew.audienceOf('bob')).toEqual(['alice', 'chief1', 'chief2']);
  });

  test('who remove each other are both out', () => {
    const crew = apart(({ chief1, chief2 }) => {
      chief1.revoke('chief2');
      chief2.revoke('chief1');
    });
    expect(crew.audienceOf('alice')).toEqual(['bob', 'carol', 'dave']);
  });

  test('who are removed can decide nothing more', () => {
    const crew = new Managed(SIX);
    crew.partition(['chief2']);
    crew.peers.chief1.revoke('chief2');
    crew.peers.chief2.revoke('alice');
    crew.peers.chief2.set('ops', { maxTransmitters: 1 });
    crew.run(10_000);
    crew.heal();
    crew.run(30_000);
    expect(crew.audienceOf('alice')).toEqual(['bob', 'carol', 'chief1', 'dave']);
    expect(crew.ops('alice').maxTransmitters).toBe(2);
    expect(() => crew.peers.chief2.revoke('bob')).toThrow('chief2 has been removed');
  });

  test('are told what is wrong', () => {
    const { chief, alice } = new Managed(FOUR).peers;
    expect(() => alice.revoke('bob')).toThrow('lacks the right "manage"');
    expect(() => chief.revoke('bbo')).toThrow(/no member.*bob/);
    expect(() => chief.revoke('chief')).toThrow("this gateway's own user");
    expect(() => chief.revoke('bob', { keep: ['alice'] })).toThrow('is no guest of bob');
    chief.revoke('bob');
    expect(chief.revoke('BOB').name).toBe('bob');
    expect(chief.decisions().signed).toHaveLength(1);
  });
});

describe('a setting', () => {
  test('takes effect in the running call, and outlasts a restart', () => {
    const crew = new Managed(FOUR, { group: { maxTransmitters: 1 } });
    const seen = crew.watch('chief', 'ops', { from: 'alice' });
    crew.send('alice', 200);
    crew.run(1000);
    const second = crew.send('bob', 1000, 'ops', { queue: true });
    crew.run(1000);
    crew.peers.chief.set('ops', { maxTransmitters: 2 });
    crew.run(1500);
    expect(second.state).toBe('transmitting');
    crew.peers.chief.set('ops', { maxTransmitters: 1 });
    crew.run(1500);
    expect(second.outcome).toMatchObject({ result: 'revoked', cause: 'over-limit' });
    crew.peers.chief.set('ops', { maxTransmitters: 5 });
    crew.run(20_000);
    expect(seen).toEqual(framesUpTo(200));
    crew.restart('bob');
    expect(crew.ops('bob').maxTransmitters).toBe(5);
    expect(crew.peers.alice.status().mismatches).toEqual([]);
  });

  test('that two managers made while apart ends the same everywhere', () => {
    const crew = new Managed(['chief1', 'alice', 'chief2', 'bob']);
    crew.partition(['chief1', 'alice']);
    crew.peers.chief1.set('ops', { maxTransmitters: 3 });
    crew.peers.chief2.set('ops', { maxTransmitters: 4 });
    crew.run(10_000);
    crew.heal();
    crew.run(30_000);
    const values = new Set(crew.names.map((name) => crew.ops(name).maxTransmitters));
    expect([[3], [4]]).toContainEqual([...values]);
  });

  test('is checked', () => {
    const { chief } = new Managed(FOUR).peers;
    expect(() => chief.set('ops', { maxTransmitters: 0 })).toThrow('maxTransmitters');
    expect(() => chief.set('ops', { address: '239.1.1.1' })).toThrow('address');
    expect(() => chief.set('ops', {})).toThrow('name a setting');
    expect(() => chief.set('opps', { maxTransmitters: 1 })).toThrow(/no group.*ops/);
  });
});

describe('the authority', () => {
  function takeIn(crew, options) {
    const { authority } = readKeyring(crew.issue().get(idOf('chief')));
    const { signed } = crew.peers.chief.decisions();
    const decisions = signed.map((text) => readDecision(authority, Buffer.from(text, 'base64url')));
    return crew.issue({ decisions, ...options });
  }

  test('hands no keys back to a removed member, then or later, and running video goes on', async () => {
    const crew = new Managed(FOUR);
    crew.peers.chief.revoke('thief');
    crew.peers.chief.set('ops', { maxTransmitters: 7 });
    crew.run(5000);
    const [seen, stolen] = ['bob', 'thief'].map((name) => crew.watch(name));
    crew.send('alice', 600);
    expect(takeIn(crew).has(idOf('thief'))).toBe(false);
    for (const keys of [crew.issue(), crew.issue({ finish: true })]) {
      expect(keys.has(idOf('thief'))).toBe(false);
      for (const name of ['chief', 'alice', 'bob']) {
        await crew.reload(name, keys);
        crew.run(2500);
      }
    }
    crew.run(10_000);
    expect([seen, stolen]).toEqual([framesUpTo(600), []]);
    expect(crew.peers.bob.status().security.generation).toBe(1);
    expect(crew.ops('bob').maxTransmitters).toBe(2);
  });

  test('can overrule a removal, for a new key pair only', async () => {
    const crew = new Managed(FOUR);
    crew.peers.chief.revoke('bob');
    crew.peers.chief.revoke('thief');
    crew.run(5000);
    const keys = takeIn(crew, { reinstate: [idOf('bob')] });
    for (const name of ['chief', 'alice', 'bob']) await crew.reload(name, keys);
    crew.run(20_000);
    expect(crew.membership('bob').removedBy).toBeNull();
    expect(crew.membership('alice').decisions.map(({ isReplaced }) => isReplaced)).toEqual([
      true,
      undefined,
    ]);
    expect(crew.audienceOf('bob')).toEqual(['alice', 'chief']);
    expect(crew.audienceOf('alice')).toEqual(['bob', 'chief']);
  });

  test('wins when it changes a setting in the file', async () => {
    const crew = new Managed(FOUR);
    crew.peers.chief.set('ops', { maxTransmitters: 7 });
    crew.run(2000);
    await crew.reload('bob');
    expect(crew.ops('bob').maxTransmitters).toBe(7);
    await crew.reload('bob', crew.issue(), { group: { maxTransmitters: 3 } });
    expect(crew.ops('bob').maxTransmitters).toBe(3);
    expect(crew.membership('bob').decisions).toEqual([]);
  });

  test('can take the right away, whatever the former manager then signs with its old file', async () => {
    const crew = new Managed(FOUR, { settings: { thief: MANAGER } });
    crew.partition(['thief']);
    crew.peers.thief.revoke('alice');
    crew.settings.thief = { maxHops: 1 };
    crew.provision(crew.configOf('thief'));
    const keys = crew.issue({ finish: true });
    for (const name of FOUR) await crew.reload(name, keys);
    crew.heal();
    crew.run(30_000);
    expect(crew.membership('bob').decisions).toEqual([]);
    expect(crew.audienceOf('alice')).toEqual(expect.arrayContaining(['bob', 'chief']));
  });
});

test.each([1, 2])('partitions, restarts and managers who act apart: seed %i', survivesFaults);

test('a timer that fires just early, on a clock that runs meanwhile, still changes the keys', () => {
  for (let earlyMs = 0.15; earlyMs < 1; earlyMs += 0.1) {
    const crew = new Managed(['chief', 'thief']);
    const clock = crew.clocks.chief;
    const { now, setTimeout } = clock;
    let [at, reads] = [0, 0];
    clock.now = () => {
      [at, reads] = [now(), now() === at ? reads + 1 : 0];
      return at + Math.min(0.9, 0.15 * reads);
    };
    clock.setTimeout = (task, delayMs) =>
      setTimeout(task, delayMs > 1000 ? delayMs - earlyMs : delayMs);
    crew.peers.chief.revoke('thief');
    crew.run(2000);
    expect(crew.membership('chief').changingKeys).toBe(false);
  }
});
