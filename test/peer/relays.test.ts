import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Crew, framesUpTo } from '../support/crew.js';
import { OPS } from '../support/team.js';

const BOX = { groups: [] };
const ALL_RIGHTS = { may: ['pull', 'remote-push', 'push', 'private-call', 'query', 'alert'] };

describe('across two boxes that are in no group', () => {
  function line(settings = {}, options) {
    const crew = new Crew('a-box1-box2-b', options);
    crew.gather({ box1: BOX, box2: BOX, ...settings });
    return crew;
  }

  test.each([true, false])('video arrives whole under loss; keys: %s', (keys) => {
    const crew = line({}, { keys });
    const frames = crew.watch('b');
    crew.loss = 0.1;
    crew.send('a', 60);
    crew.run(4000);
    expect(frames).toEqual(framesUpTo(60));
    expect(crew.eventsOf('b', 'reception-started')).toMatchObject([{ name: 'a' }]);
    expect(crew.peers.box1.status().relay.resentPackets).toBeGreaterThan(0);
    expect(crew.eventsOf('box1', 'reception-started')).toEqual([]);
  });

  test('peers shows the hops and the way', () => {
    const crew = line();
    expect(crew.sees('a', 'box1')).toMatchObject({ hops: 1, via: [] });
    expect(crew.sees('a', 'b')).toMatchObject({ hops: 3, via: ['box1', 'box2'], hearsUs: true });
    crew.kill('box2');
    crew.run(6000);
    expect(crew.sees('a', 'b')).toMatchObject({ hops: 3, via: null });
  });

  test('audio arrives beside the video', () => {
    const crew = line();
    const heard = [];
    crew.watch('b', 'ops', { onAudio: ({ payload }) => heard.push(payload[1]) });
    crew.loss = 0.1;
    const transmission = crew.send('a', 60).on('wrote', (index) => {
      transmission.writeAudio({ payload: Uint8Array.of(0xfc, index), timestamp: 3000 * index });
    });
    crew.run(4000);
    // No claim says where audio begins, so it is whole from the first packet that arrives.
    expect(heard[0]).toBeLessThan(5);
    expect(heard.slice(0, 55 - heard[0])).toEqual([...Array(55).keys()].slice(heard[0]));
  });

  test('a member who comes late is caught up from the last keyframe', () => {
    const crew = line();
    crew.send('a', 120);
    crew.run(2000);
    crew.ranges += '-late';
    crew.add('late', { maxHops: 4 });
    const frames = crew.watch('late');
    crew.run(4000);
    expect(frames.length).toBeGreaterThan(30);
    expect(frames).toEqual(framesUpTo(120).slice(-frames.length));
  });

  test('the limit holds, and the one who waits gets the slot', () => {
    const crew = line({}, { group: { maxTransmitters: 1 } });
    const first = crew.transmit('a');
    crew.run(1500);
    const second = crew.transmit('b', { queue: true });
    crew.run(1500);
    expect([first.state, second.state]).toEqual(['transmitting', 'queued']);
    first.finish();
    crew.run(1000);
    expect([crew.transmitters('a'), crew.transmitters('b')]).toEqual([['b'], ['b']]);
  });

  test('two calls merge, and one transmitter gives way, when a box joins their halves', () => {
    const crew = new Crew('a-box1 box2-b', { group: { maxTransmitters: 1 } });
    crew.gather({ box1: BOX, box2: BOX });
    for (const name of ['a', 'b']) crew.transmit(name);
    crew.run(2000);
    expect(crew.ops('a').call.id).not.toBe(crew.ops('b').call.id);
    crew.ranges += ' box1-box2';
    crew.run(4000);
    expect(crew.ops('a').call.id).toBe(crew.ops('b').call.id);
    expect(crew.transmitters('a')).toHaveLength(1);
    expect(crew.transmitters('b')).toEqual(crew.transmitters('a'));
  });

  test('a pull, a push and a query work', async () => {
    const crew = new Crew('a-box1-box2-b');
    const b = { camera: crew.camera(30), tags: ['thermal'] };
    const { a } = crew.gather({ box1: BOX, box2: BOX, a: ALL_RIGHTS, b });
    const pulled = crew.watch('a', 'b');
    a.pull('b');
    crew.run(3000);
    expect(pulled).toEqual(framesUpTo(30));
    const pushed = crew.watch('b', 'a');
    crew.send('a', 30, 'b', { push: true });
    crew.run(3000);
    expect(pushed).toEqual(framesUpTo(30));
    expect(await crew.settle(a.query('ops', { tags: ['thermal'] }))).toMatchObject([{ name: 'b' }]);
  });

  test('the boxes stop at once when no one wants a stream any more', () => {
    const crew = line({}, { group: { reception: 'on-demand' } });
    const stop = crew.peers.b.watch('ops', { onFrame() {} });
    crew.send('a', 300);
    crew.run(2000);
    expect(crew.peers.box1.status().relay.streams).toMatchObject([{ from: 'a', to: ['box2'] }]);
    stop();
    crew.run(1500);
    expect(crew.peers.box1.status().relay.streams).toEqual([]);
  });

  test('video goes only where it is wanted, but an emergency goes everywhere', () => {
    const crew = line({}, { group: { reception: 'on-demand' } });
    crew.send('a', 150);
    crew.run(2000);
    expect(crew.peers.box1.status().relay.streamPackets).toBe(0);
    crew.peers.a.alert();
    crew.run(1000);
    expect(crew.ops('b').receiving).toMatchObject([{ name: 'a', urgency: 'emergency' }]);
    expect(crew.peers.box2.status().relay.streamPackets).toBeGreaterThan(50);
  });
});

describe('what is not relayed', () => {
  const alertsAt = (crew) => {
    crew.peers.a.alert();
    crew.run(2000);
    return Object.keys(crew.peers).filter((name) => crew.peers[name].status().alerts.length > 0);
  };

  test('a file with no maxHops sends no hop packet', () => {
    const crew = new Crew('a-b-c');
    crew.gather({}, { maxHops: undefined });
    expect(alertsAt(crew)).toEqual(['a', 'b']);
    expect(crew.sent('hop')).toEqual([]);
    expect(crew.peers.a.status().relay).toBeNull();
  });

  test('nothing goes further than maxHops, and status names who is beyond', () => {
    const crew = new Crew('a-b-c-d');
    crew.gather({}, { maxHops: 2 });
    const [near, far] = [crew.watch('c'), crew.watch('d')];
    crew.send('a', 30);
    expect(alertsAt(crew)).toEqual(['a', 'b', 'c']);
    expect([near, far]).toEqual([framesUpTo(30), []]);
    expect(crew.peers.a.status().relay.outOfReach).toHaveLength(1);
  });

  test('a gateway that spares its battery passes nothing on, until a reload says so', async () => {
    const crew = new Crew('a-b-c');
    crew.gather({ b: { relayForOthers: false } });
    expect(alertsAt(crew)).toEqual(['a', 'b']);
    const config = crew.provision(crew.configOf('b', { maxHops: 4 }));
    await crew.settle(crew.peers.b.reconfigure({ config, link: crew.links.b }));
    crew.run(3000);
    expect(crew.peers.c.status().alerts).toMatchObject([{ name: 'a' }]);
  });

  test("a box repeats nothing of another team's", () => {
    const crew = new Crew('a-box-b');
    crew.add('box', { maxHops: 4, ...BOX });
    [crew.authority, crew.members] = [undefined, new Map()];
    for (const name of ['a', 'b']) crew.add(name, { maxHops: 4 });
    crew.run(3000);
    expect(alertsAt(crew)).toEqual(['a']);
    const { relay, dropped } = crew.peers.box.status();
    expect(relay).toMatchObject({ neighbours: [], controlPackets: 0 });
    expect(dropped.wrongKey).toBeGreaterThan(0);
  });

  test('a capture that is played again is not repeated', () => {
    const crew = new Crew('a-b-c');
    crew.gather();
    alertsAt(crew);
    const captured = crew.sent('hop', 'a');
    crew.kill('a');
    const before = crew.peers.b.status().relay.controlPackets;
    for (const sent of captured) crew.replay(sent);
    crew.run(20);
    expect(crew.peers.b.status().dropped.replayed).toBeGreaterThanOrEqual(captured.length);
    expect(crew.peers.b.status().relay.controlPackets).toBe(before);
  });

  test('of those who all hear each other, none repeats anything but an alert', () => {
    const crew = new Crew('a-b-c-d-a-c b-d');
    crew.gather();
    const passedOn = () =>
      Object.values(crew.peers).map((peer) => peer.status().relay.controlPackets);
    const before = passedOn();
    crew.send('a', 60);
    crew.run(3000);
    expect(passedOn()).toEqual(before);
  });
});

test('a gateway that keeps to one hop shares video with its neighbour, which also relays it on', () => {
  const crew = new Crew('plain-a-box-b');
  crew.gather({ plain: { maxHops: 1 }, box: BOX });
  const [near, far] = [crew.watch('plain'), crew.watch('b')];
  crew.send('a', 30);
  crew.run(3000);
  expect([near, far]).toEqual([framesUpTo(30), framesUpTo(30)]);
  const back = crew.watch('a');
  crew.send('plain', 30);
  crew.run(3000);
  expect(back).toEqual(framesUpTo(30));
  expect(crew.peers.plain.status().dropped).toMatchObject({ malformed: 0, tampered: 0 });
});

test('two good hops are taken in place of one bad one, and the choice holds', () => {
  const crew = new Crew('a-box-b-a');
  crew.drops = ({ from }, to) => from !== 'box' && to !== 'box' && crew.random() < 0.6;
  crew.gather({ box: BOX });
  crew.send('a', 300);
  crew.run(6000);
  for (let second = 0; second < 3; second++) {
    expect(crew.peers.b.status().relay.streams).toMatchObject([{ origin: 'a', from: 'box' }]);
    crew.run(1000);
  }
});

test('in any joined layout, everyone gets an alert and each frame once', () => {
  const names = ['a', 'b', 'c', 'd', 'e', 'f'];
  const parents = fc.tuple(...names.slice(1).map((_, place) => fc.nat(place)));
  const loops = fc.array(fc.shuffledSubarray(names, { minLength: 2, maxLength: 2 }), {
    maxLength: 4,
  });
  fc.assert(
    fc.property(parents, loops, fc.nat(), (parents, loops, seed) => {
      const pairs = [
        ...parents.map((parent, place) => [names[parent], names[place + 1]]),
        ...loops,
      ];
      const crew = new Crew(pairs.map((pair) => pair.join('-')).join(' '), { seed, keys: false });
      crew.jitterMs = 3;
      crew.duplication = 0.05;
      crew.gather({}, { maxHops: 5, groups: [OPS] });
      const watched = names.slice(1).map((name) => crew.watch(name));
      crew.send('a', 20);
      crew.peers.f.alert();
      crew.run(3000);
      for (const frames of watched) expect(frames).toEqual(framesUpTo(20));
      for (const name of names.slice(0, -1))
        expect(crew.eventsOf(name, 'alert-raised')).toHaveLength(1);
    }),
    { numRuns: 8 },
  );
});

test('a sender that has been slow to answer is not given up the next time', () => {
  const crew = new Crew('a-b-c-a');
  crew.gather();
  crew.watch('c');
  crew.send('a', 300);
  crew.run(1000);
  crew.delayMs = 600;
  crew.run(1200);
  crew.delayMs = 2;
  crew.run(4000);
  const neighboursOfC = new Set();
  crew.delayMs = 600;
  for (let ms = 0; ms < 600; ms += 20) {
    crew.run(20);
    neighboursOfC.add(crew.peers.c.status().relay.neighbours.length);
  }
  expect([...neighboursOfC]).toEqual([2]);
});

test('a receiver that stays on a lossy direct link is served there, though a relay is near', () => {
  const crew = new Crew('a-b-c-a', { group: { reception: 'on-demand' } });
  crew.gather();
  const frames = crew.watch('c');
  crew.send('a', 600);
  let hellos = 0;
  // The sender sees this loss before the receiver has been told of it.
  crew.drops = ({ from, type, datagram }, to) =>
    from === 'c' && to === 'a' && type === 'hop' && datagram.length < 200 && hellos++ % 2 === 0;
  crew.run(22_000);
  expect(frames).toEqual(framesUpTo(600));
});
