import { describe, expect, test } from 'vitest';
import { OPS, Team, frame } from '../support/team.js';

const names = (peers) => peers.map(({ name }) => name);

describe('5.4 discovery', () => {
  test('a new peer and the others know each other within a second', () => {
    const team = new Team();
    const { alice } = team.start(['alice', 'bob']);
    team.run(10_000);
    const carol = team.add('carol');
    team.run(1000);
    expect(alice.peers()).toMatchObject([
      { name: 'bob' },
      { name: 'carol', hearsUs: true, activity: [] },
    ]);
    expect(carol.peers()).toMatchObject([
      { name: 'alice', hearsUs: true, capabilities: { codecs: ['h264'] } },
      { name: 'bob' },
    ]);
  });

  test('a team that switches on one by one shares answers, and all still meet', () => {
    const team = new Team();
    const crowd = Array.from({ length: 30 }, (_, index) => `peer${index}`);
    team.start(crowd);
    team.run(20_000);
    team.background.length = 0;
    for (let index = 0; index < 20; index++) {
      team.add(`late${index}`);
      team.run(500);
    }
    const sent = (type) =>
      team.background.filter((packet) => packet.from === 'peer0' && packet.type === type).length;
    expect(sent('mdns')).toBeLessThanOrEqual(8);
    expect(sent('capability-announcement')).toBeLessThanOrEqual(6);
    team.run(5500);
    expect(team.peers.late19.peers()).toHaveLength(49);
    team.run(8000);
    expect(team.peers.late19.peers().filter(({ capabilities }) => !capabilities)).toEqual([]);
  });

  test('is scoped by discovery group', () => {
    const team = new Team();
    const apart = { group: { affiliate: false } };
    const { alice } = team.start({
      alice: apart,
      bob: apart,
      carol: { ...apart, discoveryGroup: 'other' },
    });
    expect(names(alice.peers())).toEqual(['bob']);
  });

  test('a goodbye removes a peer at once, silence after a time, and a restart leaves no ghost', () => {
    const team = new Team();
    const { alice, bob } = team.start(['alice', 'bob', 'carol', 'dave']);
    team.run(10_000);
    bob.close();
    team.kill('carol');
    team.add('dave');
    team.run(4500);
    expect(names(alice.peers())).toEqual(['carol', 'dave']);
    team.run(60_000);
    expect(names(alice.peers())).toEqual(['dave']);
  });

  test('a goodbye gets through though most of its copies are lost', () => {
    const team = new Team();
    const { alice, bob } = team.start(['alice', 'bob']);
    let copies = 0;
    team.drops = ({ from, type }) => from === 'bob' && type === 'mdns' && ++copies <= 6;
    bob.close();
    team.run(500);
    expect(alice.peers()).toEqual([]);
  });

  test('a short period makes no good link look one-way', () => {
    const team = new Team({ timers: { discoveryMs: 600 } });
    const { alice } = team.start(['alice', 'bob']);
    for (let step = 0; step < 50; step++) {
      team.run(200);
      expect(alice.status().unheardBy).toEqual([]);
    }
  });

  test('a one-way link shows', () => {
    const team = new Team();
    team.drops = ({ from }, to) => from === 'alice' && to === 'bob';
    const { alice, bob } = team.start(['alice', 'bob', 'carol']);
    team.run(4000);
    expect(names(alice.status().unheardBy)).toEqual(['bob']);
    expect(names(bob.peers())).toEqual(['carol']);
  });

  test('7.2.3.3 a user who has just come into range is asked for', async () => {
    const team = new Team();
    team.partition(['bob']);
    const { alice } = team.start(['alice', 'bob']);
    team.run(5000);
    team.heal();
    expect(await team.settle(alice.call('bob').answered(), 300)).toMatchObject({ state: 'active' });
  });
});

describe('7.5.3 capabilities', () => {
  const members = {
    alice: {},
    drone: {
      tags: ['Drohne', 'ТЕПЛОВИЗОР'],
      location: { latitude: 46.5, longitude: 6.6 },
      capabilities: { codecs: ['h264', 'h265'], resolutions: ['1920x1080'], features: ['zoom'] },
    },
    mast: { tags: ['тепловизор'], location: { latitude: 46.51, longitude: 6.6 } },
  };

  test('7.5.3.3 are announced and cached; 0 turns that off, and the cache expires', async () => {
    const team = new Team();
    const { alice } = team.start({ ...members, mast: { capabilitySeconds: 0 } });
    team.run(120_000);
    expect(alice.peers()).toMatchObject([
      { capabilities: { resolutions: ['1920x1080'], features: ['zoom'] } },
      { name: 'mast', capabilities: null },
    ]);
    await team.settle(alice.query('mast'));
    expect(alice.peers()[1].capabilities).not.toBeNull();
    team.run(61_000);
    expect(alice.peers()[1].capabilities).toBeNull();
  });

  test.each([
    ['ops', {}, ['drone', 'mast']],
    ['ops', { tags: ['Тепловизор'] }, ['drone', 'mast']],
    ['ops', { tags: ['тепловизор', 'drohne'] }, ['drone']],
    ['ops', { codec: 'H.265' }, ['drone']],
    ['ops', { near: { latitude: 46.5, longitude: 6.6, metres: 1100 } }, ['drone']],
    ['ops', { near: { latitude: 46.5, longitude: 6.6, metres: 1120 } }, ['drone', 'mast']],
    ['mast', {}, ['mast']],
    ['mast', { codec: 'h265' }, []],
  ])('7.5.3.4 a query of %s for %j', async (target, criteria, expected) => {
    const team = new Team();
    const { alice } = team.start(members);
    expect(names(await team.settle(alice.query(target, criteria), 2000))).toEqual(expected);
    expect(team.sent('capability-announcement')).toHaveLength(
      target === 'ops' ? expected.length : 1,
    );
  });

  test('a query of 100 peers gets every answer within 2 s, spread out, and in spite of loss', async () => {
    const team = new Team();
    const { peer0 } = team.start(Array.from({ length: 101 }, (_, index) => `peer${index}`));
    team.loss = 0.1;
    expect(await team.settle(peer0.query('ops'), 2000)).toHaveLength(100);
    const times = team.sent('capability-announcement').map(({ at }) => at);
    expect(
      Math.max(
        ...times.map((at) => times.filter((other) => other >= at && other < at + 50).length),
      ),
    ).toBeLessThan(25);
  });

  test('7.5.3.5 activity is what a peer is really doing', async () => {
    const team = new Team();
    const { alice, bob } = team.inCall(['alice', 'bob', 'carol']);
    const doing = async () =>
      (await team.settle(alice.activity('ops'))).map(({ activity }) => activity);
    expect(await doing()).toEqual([[], []]);
    const transmission = team.transmit('carol');
    const stopRecording = bob.watch('ops', { recording: true, onFrame: () => {} });
    team.run(1500);
    expect(alice.peers().map(({ activity }) => activity)).toEqual([
      ['receiving', 'recording'],
      ['transmitting'],
    ]);
    stopRecording();
    expect(await doing()).toEqual([['receiving'], ['transmitting']]);
    transmission.stop();
    team.run(100);
    expect(await doing()).toEqual([[], []]);
  });

  test('a query needs its right, and an answer', async () => {
    const team = new Team();
    const { alice, bob } = team.start({ alice: {}, bob: { may: [] } });
    await expect(bob.query('ops')).rejects.toThrow('"query"');
    team.kill('bob');
    expect(await team.settle(alice.activity('bob'), 2500)).toMatchObject({ kind: 'refused' });
  });
});

describe('annex A settings', () => {
  const receiving = (team, name) => names(team.ops(name).receiving);

  test('maxGroupCalls keeps a peer out of further calls, but for an emergency', async () => {
    const groups = [
      OPS,
      { ...OPS, name: 'fire', id: 'sip:fire@example.org', address: '239.77.0.2' },
    ];
    const team = new Team();
    const { alice, bob } = team.inCall({ alice: { groups }, bob: { groups, maxGroupCalls: 1 } });
    alice.announce('fire');
    team.run(500);
    expect(bob.status().groups[1].call).toBeNull();
    await expect(bob.join('fire')).rejects.toThrow('the limit');
    alice.announce('fire', { type: 'emergency' });
    team.run(100);
    expect(bob.status().groups[1].call.type).toBe('emergency');
  });

  test('maxReceivedStreams holds a stream back until there is room', () => {
    const team = new Team();
    team.inCall({ alice: {}, bob: {}, carol: { group: { maxReceivedStreams: 1 } } });
    const first = team.transmit('alice');
    team.run(500);
    team.transmit('bob');
    team.run(1500);
    expect(receiving(team, 'carol')).toEqual(['alice']);
    first.stop();
    team.run(1500);
    expect(receiving(team, 'carol')).toEqual(['bob']);
  });

  test('user.receive picks categories, but lets an emergency through', () => {
    const team = new Team({ group: { maxTransmitters: 3 } });
    team.inCall({
      alice: { tags: ['Thermal'] },
      bob: { tags: ['drone'] },
      dave: {},
      carol: { user: { receive: ['thermal'] } },
    });
    for (const name of ['alice', 'bob', 'dave'])
      team.transmit(name, { emergency: name === 'dave' });
    team.run(1500);
    expect(receiving(team, 'carol').sort()).toEqual(['alice', 'dave']);
  });

  test.each([
    [{ resolutions: ['640X360'], maxFrameRate: 30 }, undefined],
    [{ resolutions: ['1280x720'] }, 'the video is 640x360, and the group allows 1280x720'],
    [{ maxFrameRate: 15 }, 'the video has 30 frames a second, and the group allows 15'],
  ])('the group allows %j', (group, detail) => {
    const team = new Team({ group });
    const transmission = team.inCall(['alice']).alice.transmit('ops');
    team.run(200);
    for (let index = 0; index < 70; index++) transmission.write(frame(index, { bytes: 100 }));
    expect(team.ops('alice').lastOutcome?.detail).toBe(detail);
  });

  test.each([
    ['urgent', 1],
    ['non-urgent', 3],
  ])('videoMode %s decides how long a late packet is waited for', (videoMode, frames) => {
    const team = new Team({ group: { videoMode } });
    const transmission = team.inCall(['alice', 'bob']).alice.transmit('ops');
    team.run(200);
    for (const index of [0, 1, 2]) {
      team.delayMs = index === 1 ? 1500 : 2;
      transmission.write(frame(index, { bytes: 100 }));
    }
    team.drops = ({ type }) => type === 'repair';
    team.run(1700);
    expect(team.ops('bob').receiving[0].frames).toBe(frames);
  });

  test('packet priorities are those that are set', () => {
    const team = new Team({ group: { packetPriority: { normal: { media: 8 } } } });
    team.inCall({ alice: { privateCalls: { signallingPriority: 2, mediaPriority: 7 } }, bob: {} });
    team.transmit('alice');
    team.transmit('alice', { target: 'bob' });
    team.run(500);
    expect(new Set(team.sent('rtp').map(({ priority }) => priority))).toEqual(new Set([7, 8]));
    expect(team.sent('private-setup')[0].priority).toBe(2);
  });
});
