import { encode } from 'dns-packet';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { STANDARDS, ackUs, frameUs } from '../../sim/virtual/wifi/standards.js';
import { kbpsInEmergency, mostByUnicast } from '../../src/net/channel/wifi.js';
import { isMulticast } from '../../src/runtime/ip.js';
import { DiscoveryRecords } from '../../src/wire/discovery-records.js';
import { Team, frame } from '../support/team.js';

const WIFI = { multicastKbps: 6000, unicastKbps: 36_000 };

const newTeam = ({ group, ...options } = {}) =>
  new Team({ ...options, group: { reception: 'on-demand', maxTransmitters: 4, ...group } });

function watch(team, name, from) {
  const seen = { frames: [], startedAt: undefined, summary: undefined };
  seen.stop = team.peers[name].watch('ops', {
    from,
    onFrame: (frame) => {
      seen.startedAt ??= team.clock.now();
      seen.frames.push(frame);
    },
    onEnd: (summary) => (seen.summary = summary),
  });
  return seen;
}

/** Where that peer's video goes over the next half second, by the names of the hosts. */
function routeOf(team, from) {
  team.air = [];
  team.run(500);
  const hosts = team
    .sent('rtp', from)
    .map(({ destination: { address } }) => team.network.hostAt(address) ?? 'group');
  return [...new Set(hosts)].sort();
}

const namesIn = (list) => list.map(({ name }) => name).sort();
const isUnicastMedia = ({ type, destination }) =>
  ['rtp', 'repair'].includes(type) && !isMulticast(destination.address);

/** alice has been transmitting for two seconds. */
function onAir(members, options) {
  const team = newTeam(options);
  team.start(members);
  team.transmit('alice');
  team.run(2000);
  return team;
}

describe.each([
  ['open', {}],
  ['protected', { keys: true }],
  ['in the 3GPP encodings', { group: { wire: '3gpp' } }],
])('%s', (_, options) => {
  test('video goes only to who watches it, and only for that long', () => {
    const team = onAir(['alice', 'bob', 'carol'], options);
    expect(routeOf(team, 'alice')).toEqual([]);
    expect(team.ops('carol').notReceiving).toMatchObject([{ name: 'alice', reason: 'not-wanted' }]);

    for (let round = 0; round < 2; round++) {
      const askedAt = team.clock.now();
      const seen = watch(team, 'bob');
      expect(routeOf(team, 'alice')).toEqual(['bob']);
      expect(seen.startedAt - askedAt).toBeLessThan(500);
      expect(seen.frames[0].keyframe).toBe(true);
      expect(namesIn(team.ops('alice').sending.receivers)).toEqual(['bob']);
      seen.stop();
      team.run(50);
      expect(routeOf(team, 'alice')).toEqual([]);
      expect(team.ops('alice').sending).toMatchObject({ delivery: 'none', receivers: [] });
      team.run(15_000);
    }
    const wanted = team.eventsOf('alice', 'transmit-wanted').map(({ wanted }) => wanted);
    expect(wanted).toEqual([false, true, false, true, false]);
    expect(team.eventsOf('carol', 'reception-started')).toEqual([]);
    expect(team.eventsOf('alice', 'peer-overdue')).toEqual([]);
  });

  test('a watcher that waits gets the very first frame and the very last', () => {
    const team = newTeam(options);
    const { alice } = team.start(['alice', 'bob']);
    const seen = watch(team, 'bob');
    alice.transmit('ops').feed(team.camera(25));
    team.run(3000);
    expect(seen.frames.map(({ nalUnits }) => nalUnits.at(-1)[2])).toEqual(
      Array.from({ length: 25 }, (_, index) => index + 1),
    );
    expect(seen.summary).toMatchObject({ reason: 'released', lostPackets: 0 });
  });
});

describe('asking', () => {
  test('a watcher asks for one stream, and a listener for all', () => {
    const team = onAir(['alice', 'bob', 'post']);
    team.transmit('bob');
    team.run(1000);
    watch(team, 'post', 'bob');
    expect([routeOf(team, 'alice'), routeOf(team, 'bob')]).toEqual([[], ['post']]);
    const listener = () => {};
    team.peers.post.on('reception', listener);
    expect(routeOf(team, 'alice')).toEqual(['post']);
    team.peers.post.off('reception', listener);
    team.run(50);
    expect([routeOf(team, 'alice'), routeOf(team, 'bob')]).toEqual([[], ['post']]);
  });

  test('a relay asks for the stream that it passes on', () => {
    const team = onAir(['alice', 'bob', 'carol']);
    team.peers.bob.relay('carol', 'alice');
    team.run(2000);
    expect(team.peers.carol.status().privateCalls[0].receiving[0].frames).toBeGreaterThan(10);
  });

  test('a camera of one frame in 5 s shows within 500 ms, and stays on unicast', () => {
    const team = newTeam();
    const transmission = team.start(['alice', 'bob']).alice.transmit('ops');
    const shoot = (index) => {
      transmission.write(frame(150 * index));
      team.run(5000);
    };
    team.run(1000);
    shoot(0);
    const seen = watch(team, 'bob');
    team.run(500);
    expect(seen.frames).toHaveLength(1);
    [1, 2, 3].forEach(shoot);
    expect(seen.frames).toHaveLength(4);
    expect(team.ops('alice').sending.delivery).toBe('unicast');
  });

  test('a crowd that waits for one stream sends few requests', () => {
    const team = newTeam();
    const crowd = Array.from({ length: 30 }, (_, number) => `m${number}`);
    team.start(['alice', ...crowd]);
    const watchers = crowd.map((name) => watch(team, name));
    team.peers.alice.transmit('ops').feed(team.camera(20));
    team.run(1500);
    expect(watchers.map(({ frames }) => frames.length)).toEqual(crowd.map(() => 20));
    expect(team.sent('reception-request').length).toBeLessThan(crowd.length / 2);
  });

  test('no player can ask, so there is no SDP for one', () => {
    expect(() => onAir(['alice', 'bob']).peers.bob.sdp('ops')).toThrow(/only on demand/);
  });
});

describe('demand is soft', () => {
  test('it lapses when the watcher dies', () => {
    const team = onAir(['alice', 'bob']);
    watch(team, 'bob');
    team.run(30_000);
    expect(routeOf(team, 'alice')).toEqual(['bob']);
    team.kill('bob');
    team.run(6000);
    expect(routeOf(team, 'alice')).toEqual([]);
  });

  test('it lapses when every withdrawal is lost', () => {
    const team = onAir(['alice', 'bob']);
    const seen = watch(team, 'bob');
    team.run(1000);
    team.drops = ({ type }) => type === 'reception-request';
    seen.stop();
    team.run(6000);
    expect(routeOf(team, 'alice')).toEqual([]);
  });

  test('a late request does not undo a withdrawal, nor the other way round', () => {
    const team = onAir(['alice', 'bob']);
    const first = watch(team, 'bob');
    team.run(1000);
    const request = team.sent('reception-request')[0];
    first.stop();
    team.run(2000);
    const withdrawal = team.sent('reception-request').at(-1);
    team.replay(request);
    expect(routeOf(team, 'alice')).toEqual([]);
    watch(team, 'bob');
    team.run(500);
    team.replay(withdrawal);
    team.run(10);
    expect(routeOf(team, 'alice')).toEqual(['bob']);
  });

  test('after loss, doubling and reordering, video goes to just those who watch', () => {
    const names = ['bob', 'carol', 'dave'];
    const toggles = fc.array(fc.tuple(fc.constantFrom(...names), fc.nat(1500)), { maxLength: 12 });
    fc.assert(
      fc.property(fc.nat(), toggles, (seed, toggles) => {
        const team = onAir({ alice: { wifiRates: WIFI }, bob: {}, carol: {}, dave: {} }, { seed });
        const watching = new Map();
        Object.assign(team, { loss: 0.3, duplication: 0.3, jitterMs: 150 });
        for (const [name, afterMs] of toggles) {
          team.run(afterMs);
          watching.get(name)?.stop();
          if (!watching.delete(name)) watching.set(name, watch(team, name));
        }
        Object.assign(team, { loss: 0, duplication: 0, jitterMs: 0 });
        team.run(25_000);
        const counts = [...watching.values()].map(({ frames }) => frames.length);
        expect(routeOf(team, 'alice')).toEqual([...watching.keys()].sort());
        for (const [place, { frames }] of [...watching.values()].entries())
          expect(frames.length - counts[place]).toBe(5);
      }),
      { numRuns: 8 },
    );
  });
});

describe('unicast', () => {
  test.each(['802.11a', 'halow'])("it is chosen by the airtime of the model's %s", (preset) => {
    const standard = STANDARDS[preset];
    const { rates, difsUs, slotUs, sifsUs } = standard;
    const costUs = (rate) => difsUs + 7.5 * slotUs + frameUs(standard, rate, 1228);
    for (const multicast of rates) {
      for (const unicast of rates.slice(1)) {
        const ratio = costUs(multicast) / (costUs(unicast) + sifsUs + ackUs(standard, unicast));
        const wifiRates = { multicastKbps: multicast.kbps, unicastKbps: unicast.kbps };
        const most = mostByUnicast({ wifiRates, maxDatagramBytes: 1200 });
        expect(most).toBeLessThan(1.05 * ratio);
        expect(most + 1).toBeGreaterThan(0.95 * ratio);
      }
    }
  });

  test('it gives way to multicast and comes back, and no frame is lost', () => {
    const names = ['b', 'c', 'd', 'e', 'f'];
    const team = onAir({
      alice: { wifiRates: WIFI },
      ...Object.fromEntries(names.map((name) => [name, {}])),
    });
    const watchers = names.slice(0, 4).map((name) => watch(team, name));
    expect(routeOf(team, 'alice')).toEqual(names.slice(0, 4));
    const fifth = watch(team, 'f');
    team.run(50);
    expect(routeOf(team, 'alice')).toEqual(['group']);
    fifth.stop();
    team.run(50);
    expect(routeOf(team, 'alice')).toEqual(names.slice(0, 4));
    for (const { frames } of watchers) {
      const steps = frames.slice(1).map(({ timestamp }, at) => timestamp - frames[at].timestamp);
      expect(new Set(steps)).toEqual(new Set([3000]));
    }
  });

  test('a watcher whose firewall drops it gets multicast', () => {
    const team = onAir(['alice', 'bob']);
    team.drops = isUnicastMedia;
    const seen = watch(team, 'bob');
    team.run(2000);
    expect(seen.frames).not.toEqual([]);
    expect(routeOf(team, 'alice')).toEqual(['group']);
  });

  test('also if it began on multicast', () => {
    const team = onAir(['alice', 'bob', 'carol']);
    team.drops = (sent, to) => to === 'bob' && isUnicastMedia(sent);
    const [seen, other] = [watch(team, 'bob'), watch(team, 'carol')];
    team.run(2000);
    other.stop();
    team.run(4000);
    seen.frames = [];
    expect(routeOf(team, 'alice')).toEqual(['group']);
    expect(seen.frames).toHaveLength(5);
  });

  test('an outage does not end unicast that has worked', () => {
    const team = onAir(['alice', 'bob']);
    watch(team, 'bob');
    team.run(1000);
    team.drops = isUnicastMedia;
    team.run(5000);
    team.drops = () => false;
    expect(routeOf(team, 'alice')).toEqual(['bob']);
  });

  test('a request that comes from another address than it names aims video at neither', () => {
    const team = onAir(['alice', 'bob', 'carol'], { keys: true });
    team.drops = ({ type, from }) => type === 'reception-request' && from === 'bob';
    watch(team, 'bob');
    team.run(10);
    team.replay({ ...team.sent('reception-request')[0], from: 'carol' });
    expect(routeOf(team, 'alice')).toEqual(['group']);
  });
});

describe('what is forced on all', () => {
  const receivers = (team) =>
    ['bob', 'carol'].filter((name) => namesIn(team.ops(name).receiving).includes('alice'));

  test('an emergency, from the alert until it is cancelled', async () => {
    const team = onAir(['alice', 'bob', 'carol']);
    team.drops = ({ type }) => type === 'reception-request';
    team.peers.alice.alert('ops');
    team.run(500);
    expect(receivers(team)).toEqual(['bob', 'carol']);
    team.drops = () => false;
    watch(team, 'bob');
    team.peers.alice.cancelAlert('ops');
    await team.settle(Promise.resolve(team.peers.alice.downgrade('ops')));
    team.run(2000);
    expect(receivers(team)).toEqual(['bob']);
    expect(routeOf(team, 'alice')).toEqual(['bob']);
  });

  test('unicast streams leave the air that an emergency needs for its multicast', () => {
    const settings = { wifiRates: WIFI, maxDatagramBytes: 1200 };
    const kbps = fc.integer({ min: 100, max: 2500 });
    fc.assert(
      fc.property(kbps, fc.array(kbps, { minLength: 1, maxLength: 8 }), (urgent, others) => {
        const [own, ...allowed] = [urgent, ...others].map((_, sender, all) =>
          kbpsInEmergency(
            settings,
            all.map((mediaKbps, place) => ({
              urgency: place === 0 ? 'emergency' : 'normal',
              isOwn: place === sender,
              mediaKbps,
              neededKbps: mediaKbps,
            })),
          ),
        );
        // The throughputs are ns-3's, in docs/reference/simulator.md.
        const unicastShare = allowed.reduce((sum, one) => sum + one) / 21_370;
        expect(own).toBeGreaterThanOrEqual(1.3 * urgent);
        expect(unicastShare + (1.3 * urgent) / 5290).toBeLessThan(0.9);
        expect(unicastShare).toBeGreaterThan(0.2);
      }),
    );
  });

  test('a broadcast', async () => {
    const team = newTeam();
    const { alice } = team.start(['alice', 'bob', 'carol']);
    await team.settle(alice.announce('ops', { type: 'broadcast' }));
    team.transmit('alice');
    team.run(1000);
    expect(receivers(team)).toEqual(['bob', 'carol']);
    expect(routeOf(team, 'alice')).toEqual(['group']);
  });
});

describe('at maxReceivedStreams', () => {
  function full(bob) {
    const post = { group: { maxReceivedStreams: 1 } };
    const team = onAir({ alice: { priority: 5 }, bob, post });
    team.peers.post.on('reception', () => {});
    team.run(1000);
    return team;
  }

  test.each([
    ['a higher priority', { priority: 9 }, {}],
    ['an emergency', { priority: 1 }, { emergency: true }],
  ])('%s displaces a stream, which returns after it', (_, bob, options) => {
    const team = full(bob);
    const transmission = team.transmit('bob', options);
    team.run(1000);
    expect(namesIn(team.ops('post').receiving)).toEqual(['bob']);
    expect(team.ops('post').notReceiving).toMatchObject([{ name: 'alice', reason: 'limit' }]);
    expect(team.eventsOf('post', 'reception-ended')).toMatchObject([{ reason: 'displaced' }]);
    expect(routeOf(team, 'alice')).toEqual([]);
    transmission.stop();
    team.run(1500);
    expect(namesIn(team.ops('post').receiving)).toEqual(['alice']);
  });

  test('an equal stream waits', () => {
    const team = full({ priority: 5 });
    team.transmit('bob');
    team.run(1000);
    expect(namesIn(team.ops('post').receiving)).toEqual(['alice']);
    expect(routeOf(team, 'bob')).toEqual([]);
  });
});

describe('a member that does not ask', () => {
  const auto = { group: { reception: 'auto' } };

  test('gets everything, until it leaves', () => {
    const team = onAir({ alice: {}, bob: auto });
    team.run(70_000);
    expect(namesIn(team.ops('bob').receiving)).toEqual(['alice']);
    expect(routeOf(team, 'alice')).toEqual(['group']);
    void team.peers.bob.close();
    team.run(6500);
    expect(routeOf(team, 'alice')).toEqual([]);
  });

  test('gets a stream that began before it came', () => {
    const team = onAir(['alice']);
    team.add('bob', auto);
    team.run(1000);
    expect(namesIn(team.ops('bob').receiving)).toEqual(['alice']);
  });

  test('sends to everyone', () => {
    const team = onAir({ alice: auto, bob: {} });
    expect(namesIn(team.ops('bob').receiving)).toEqual(['alice']);
    expect(team.sent('reception-request')).toEqual([]);
  });

  test('of the first release is served from its advert on, until it would have spoken in the group', () => {
    const team = onAir(['alice']);
    const advert = { user: 'sip:old@example.org', name: 'old', instance: 7, port: 9 };
    const [packet] = new DiscoveryRecords('default').write(
      { ...advert, designated: true, heard: new Uint8Array(), validMs: 60_000 },
      '10.77.0.2',
      false,
    );
    const destination = { address: '224.0.0.251', port: 5353 };
    const advertise = () => team.replay({ from: 'old', destination, datagram: encode(packet) });
    advertise();
    expect(routeOf(team, 'alice')).toEqual(['group']);
    for (let period = 0; period < 4; period++) {
      team.run(15_000);
      advertise();
    }
    expect(routeOf(team, 'alice')).toEqual([]);
  });
});
