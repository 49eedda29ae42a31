import { describe, expect, test } from 'vitest';
import { Team, idOf } from '../support/team.js';

const may = ['pull', 'remote-push', 'push', 'private-call'];

function team(frames, drone = {}) {
  const all = new Team();
  all.droneCamera = all.camera(frames);
  all.start({ alice: { may }, bob: {}, drone: { camera: all.droneCamera, ...drone } });
  return all;
}

const received = (all, name) =>
  all.eventsOf(name, 'reception-ended').map(({ name, frames }) => [name, frames]);
const noCalls = (all) =>
  Object.values(all.peers).flatMap((peer) => peer.status().privateCalls).length === 0;

describe('7.3.3 pull', () => {
  test('brings the whole camera clip, is logged at the camera, and ends with it', () => {
    const all = team(30);
    all.peers.alice.pull('drone');
    all.run(500);
    expect(all.peers.drone.status().cameraUses).toMatchObject([
      { purpose: 'pull', by: { name: 'alice' }, active: true },
    ]);
    all.run(1500);
    expect(received(all, 'alice')).toEqual([['drone', 30]]);
    expect(all.sent('private-setup')[0].body).toMatchObject({
      purpose: 'pull',
      media: { direction: 'recvonly' },
    });
    expect(all.eventsOf('drone', 'camera-used')).toHaveLength(1);
    expect(all.peers.drone.status().cameraUses).toMatchObject([{ active: false }]);
    expect(noCalls(all)).toBe(true);
  });

  test.each([
    ['hangs up', (all) => all.peers.alice.hangup('drone')],
    ['vanishes', (all) => all.kill('alice')],
  ])('the camera goes off when the puller %s', (_what, leave) => {
    const all = team();
    all.peers.alice.pull('drone');
    all.run(500);
    expect(all.droneCamera.on).toBe(true);
    leave(all);
    all.run(6100);
    expect(all.droneCamera.on).toBe(false);
  });

  test('needs the right, and a camera that works', async () => {
    const all = team(0, { camera: ({ onEnd }) => (onEnd(new Error('unplugged')), () => {}) });
    expect(() => all.peers.bob.pull('drone')).toThrow('lacks the right "pull"');
    expect((await all.settle(all.peers.alice.pull('bob').answered())).message).toBe(
      'bob has no camera',
    );
    expect(await all.settle(all.peers.alice.pull('drone').ended())).toEqual({
      reason: 'media-failure',
      by: 'them',
    });
  });
});

describe('7.4.3.3 push', () => {
  test('of our own video needs no answer, and ends with it', () => {
    const all = new Team();
    all.start({ alice: {}, bob: { privateCalls: { answer: 'ask' } } });
    const transmission = all.transmit('alice', { target: 'bob', push: true });
    all.run(1000);
    transmission.finish();
    all.run(500);
    expect(received(all, 'bob')).toEqual([['alice', transmission.stats.frames]]);
    expect(noCalls(all)).toBe(true);
  });

  test.each([true, false])(
    'of video being received tells its source, if so set (%s)',
    (notifyRelayed) => {
      const all = new Team();
      const { alice } = all.start({
        alice: { may, privateCalls: { notifyRelayed } },
        bob: {},
        drone: { camera: all.camera(30) },
      });
      expect(() => alice.relay('bob', 'drone')).toThrow('no video from "drone"');
      alice.pull('drone');
      all.run(100);
      alice.relay('bob', 'drone');
      all.run(2000);
      expect(received(all, 'bob')).toEqual([['alice', 30]]);
      expect(all.eventsOf('drone', 'video-relayed')).toMatchObject(
        notifyRelayed ? [{ by: { name: 'alice' }, to: 'bob' }] : [],
      );
    },
  );
});

describe('remote push', () => {
  test('7.4.3.4 to a user: request, trying, call, result', async () => {
    const all = team(30);
    expect(await all.settle(all.peers.alice.requestPush('bob', 'drone'))).toMatchObject({
      name: 'drone',
    });
    all.run(2000);
    const flow = all.air
      .filter(({ type }) => /^push|private-(setup|accept$)/.test(type))
      .map(({ from, type }) => `${from} ${type}`);
    expect([...new Set(flow)]).toEqual([
      'alice push-request',
      'drone push-trying',
      'drone private-setup',
      'bob private-accept',
      'drone push-result',
    ]);
    expect(all.eventsOf('bob', 'private-call-started')).toMatchObject([
      { purpose: 'push', requestedBy: { name: 'alice' } },
    ]);
    expect(received(all, 'bob')).toEqual([['drone', 30]]);
    expect(all.peers.drone.status().cameraUses).toMatchObject([
      { purpose: 'remote-push', by: { name: 'alice' }, to: 'bob' },
    ]);
  });

  test('7.4.3.4 uses a call that is already up', async () => {
    const all = team(30);
    await all.settle(all.peers.bob.call('drone').answered());
    await all.settle(all.peers.alice.requestPush('bob', 'drone'));
    expect(all.sent('private-setup', 'drone')).toEqual([]);
  });

  test('7.4.3.5 to a group, whose members are told', async () => {
    const all = team(30);
    await all.settle(all.peers.alice.requestPush('ops', 'drone'));
    all.run(2000);
    expect(all.sent('announcement')[0]).toMatchObject({ from: 'drone', body: { push: true } });
    expect(all.eventsOf('bob', 'push-requested')).toMatchObject([
      { by: { name: 'alice' }, source: idOf('drone'), to: 'ops' },
    ]);
    expect([received(all, 'alice'), received(all, 'bob')]).toEqual([
      [['drone', 30]],
      [['drone', 30]],
    ]);
  });

  test.each([
    ['ops', 'bob', 'bob did not push to ops: bob has no camera'],
    [
      'nobody',
      'drone',
      'drone did not push to nobody: nobody is out of range, or does not hear us',
    ],
  ])('to %s by %s fails with the reason', async (target, source, message) => {
    const all = team();
    expect(await all.settle(all.peers.alice.requestPush(target, source), 2500)).toMatchObject({
      kind: 'refused',
      message,
    });
    expect(all.droneCamera.on).toBe(false);
  });

  test('a request that is played back turns on no camera, even after a restart', async () => {
    const all = team(3);
    await all.settle(all.peers.alice.requestPush('ops', 'drone'));
    all.run(2000);
    all.kill('alice');
    all.add('drone', { camera: all.droneCamera });
    for (const request of all.sent('push-request')) all.replay(request);
    all.run(2000);
    expect(all.peers.drone.status().cameraUses).toEqual([]);
  });
});
