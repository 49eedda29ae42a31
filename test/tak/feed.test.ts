import { describe, expect, test } from 'vitest';
import { TakFeed } from '../../src/daemon/tak/feed.js';
import { TYPES, parseTak } from '../e2e/tak/parse.js';
import { OPS, Team, idOf } from '../support/team.js';

const EPOCH = Date.UTC(2027, 0, 1);
const HERE = { latitude: 46.5, longitude: 6.6 };
const THERE = { latitude: 46.52, longitude: 6.63 };
const SERVER = { host: '192.168.7.1', port: 8554, hasPassword: true };

/** What a TAK device hears from that peer. */
function listen(team, name, format = 'protobuf') {
  const { clock } = team;
  const tak = { heard: [], isUp: true, server: SERVER };
  tak.of = (type) => tak.heard.filter((event) => event.type === type);
  tak.last = (type) => tak.of(type).at(-1);
  /** Forgets what was heard before. */
  tak.during = (ms) => ((tak.heard = []), team.run(ms), tak);
  tak.feed = new TakFeed({
    peer: team.peers[name],
    format,
    clock: {
      now: () => clock.now(),
      wallTime: () => EPOCH + clock.now(),
      setTimeout: (...args) => clock.setTimeout(...args),
      clearTimeout: (handle) => clock.clearTimeout(handle),
    },
    survey: () => tak.server,
    send: (datagram) => tak.isUp && tak.heard.push(parseTak(datagram)) > 0,
  });
  return tak;
}

function rig(members = {}, options = {}) {
  const team = new Team(options);
  const peers = team.start({ alice: {}, post: {}, ...members });
  return { team, ...peers, tak: listen(team, 'post') };
}

function walk(team, name, seconds) {
  for (let step = 0; step < seconds; step++, team.run(1000)) {
    const latitude = THERE.latitude + step / 10_000;
    team.peers[name].noteFix({ ...THERE, latitude, metresPerSecond: 11, courseDegrees: 0 });
  }
}

describe('members', () => {
  test('one that walks has a track, and the same uid from two gateways', () => {
    const { team, tak } = rig({ truck: {} });
    const other = listen(team, 'truck', 'xml');
    walk(team, 'alice', 20);
    const told = tak.last(TYPES.member);
    expect(told).toMatchObject({ callsign: 'alice', how: 'm-g', track: { speed: 11 } });
    expect(told.lat).toBeGreaterThan(tak.of(TYPES.member)[0].lat);
    expect(other.last(TYPES.member).uid).toBe(told.uid);
  });

  test.each([
    ['has lost its fix', () => {}],
    ['is no longer heard', (team) => team.kill('alice')],
  ])('one that %s stays, and looks stale', (_, happen) => {
    const { team, tak } = rig();
    walk(team, 'alice', 5);
    happen(team);
    team.run(300_000);
    const told = tak.last(TYPES.member);
    expect(told).toMatchObject({ callsign: 'alice (stale position)', track: undefined });
    expect(told.remarks).toMatch(/from [45] min ago/);
    expect(told.stale).toBeLessThan(told.time);
    expect(told.time).toBeGreaterThan(EPOCH + 290_000);
    expect(tak.of(TYPES.removal)).toEqual([]);
  });

  test.each([
    ['stops sharing', (alice) => alice.sharePosition(false)],
    ['says goodbye', (alice) => void alice.close()],
  ])('one that %s is removed', (_, happen) => {
    const { team, alice, tak } = rig();
    walk(team, 'alice', 5);
    const { uid } = tak.last(TYPES.member);
    happen(alice);
    team.run(10_000);
    expect(tak.last(TYPES.removal)).toMatchObject({ link: { uid } });
    expect(tak.during(60_000).of(TYPES.member)).toEqual([]);
  });

  test('no position, 0,0 and our own unshared position are not told', () => {
    const zero = { location: { latitude: 0, longitude: 0 } };
    const { tak } = rig({ zero, post: { location: HERE, sharePosition: false } });
    expect(tak.during(130_000).heard.map(({ type }) => type)).toEqual(['control', 'control']);
    expect(tak.last('control')).toMatchObject({ minProtoVersion: 1, maxProtoVersion: 1 });
  });
});

describe('video', () => {
  test('is linked while it runs, asks for none, and is withdrawn', () => {
    const { team, alice, tak } = rig(
      { alice: { location: THERE } },
      { group: { reception: 'on-demand' } },
    );
    team.transmit('alice');
    const told = tak.during(10_000).last(TYPES.camera);
    expect(told).toMatchObject({ lat: 46.52, link: { uid: tak.last(TYPES.member).uid } });
    expect(told.video).toMatchObject({
      url: 'rtsp://192.168.7.1:8554/ops/alice',
      entry: { protocol: 'rtsp', address: '192.168.7.1', port: 8554, path: '/ops/alice' },
    });
    expect(team.ops('alice').sending.delivery).toBe('none');
    alice.stop('ops');
    tak.during(60_000);
    expect(tak.of(TYPES.camera).map(({ video }) => video)).toEqual(
      Array(5).fill({ uid: told.uid }),
    );
    expect(tak.of(TYPES.removal).map(({ link }) => link.uid)).toEqual(Array(5).fill(told.uid));
  });

  test('is not linked for a private call, our own camera, or with no server', () => {
    const { team, post, tak } = rig({ bob: {} });
    team.transmit('alice', { target: 'post' });
    team.transmit('post');
    expect(tak.during(5000).of(TYPES.camera)).toEqual([]);
    expect(post.receptions()).toMatchObject([{ isPrivate: true }]);
    tak.server = undefined;
    team.transmit('bob');
    expect(tak.during(5000).of(TYPES.camera)).toEqual([]);
    expect(team.transmitters('post')).toEqual(['bob', 'post']);
  });

  test('of two members with one name has two URLs', () => {
    const { team, tak } = rig({ twin: { user: { name: 'Alice' } } });
    for (const name of ['alice', 'twin']) {
      team.transmit(name);
      team.run(3000);
    }
    const paths = tak.during(10_000).of(TYPES.camera);
    expect(new Set(paths.map(({ video }) => decodeURIComponent(video.entry.path)))).toEqual(
      new Set([`/ops/${idOf('alice')}`, `/ops/${idOf('twin')}`]),
    );
  });
});

describe('an alert', () => {
  test('goes out at once, is repeated, and is cancelled under its uid', () => {
    const { alice, tak } = rig({ alice: { location: THERE } });
    const member = tak.during(5000).last(TYPES.member);
    alice.alert();
    const told = tak.during(110).last(TYPES.alert);
    expect(told).toMatchObject({ lat: 46.52, callsign: 'alice-Alert', link: { uid: member.uid } });
    expect(tak.during(60_000).of(TYPES.alert).length).toBeGreaterThanOrEqual(12);
    alice.cancelAlert();
    tak.during(60_000);
    expect(tak.of(TYPES.cancel).map(({ uid }) => uid)).toEqual(Array(5).fill(told.uid));
    expect(tak.last(TYPES.cancel)).toMatchObject({ lat: 46.52, emergency: { cancel: 'true' } });
    expect(tak.of(TYPES.alert)).toEqual([]);
  });

  test('of our own tells a position that we do not share', () => {
    const { post, tak } = rig({ post: { location: HERE, sharePosition: false } });
    post.alert();
    expect(tak.during(5000).last(TYPES.alert)).toMatchObject({ lat: 46.5, lon: 6.6 });
    expect(tak.of(TYPES.member)).toEqual([]);
  });

  test.each([
    ['at the gateway', { location: HERE }, { lat: 46.5, lon: 6.6 }],
    ['far off if the gateway has none', {}, { lat: 84, lon: 0 }],
    ['far off if the gateway hides its own', { location: HERE, sharePosition: false }, { lat: 84 }],
  ])('with no position is put %s, as is a camera', (_, post, point) => {
    const { team, alice, tak } = rig({ post });
    alice.alert();
    team.transmit('alice');
    tak.during(5000);
    const callsign = expect.stringContaining('POSITION UNKNOWN');
    for (const type of [TYPES.alert, TYPES.camera])
      expect(tak.last(type)).toMatchObject({ ...point, ce: 9999999, callsign });
  });

  test('that is lost stays, is never cancelled, and is removed once dismissed', () => {
    const { team, alice, post, tak } = rig({ alice: { location: THERE } });
    alice.alert();
    team.run(2000);
    team.kill('alice');
    const told = tak.during(600_000).last(TYPES.alert);
    expect(told.callsign).toBe('alice (LOST, stale position)-Alert');
    expect(told.stale).toBeGreaterThan(EPOCH + team.clock.now());
    post.dismissAlert(undefined, 'alice');
    team.run(60_000);
    expect(tak.last(TYPES.removal).link.uid).toBe(told.uid);
    expect(tak.of(TYPES.cancel)).toEqual([]);
    expect(tak.during(60_000).of(TYPES.alert)).toEqual([]);
  });

  test('that was cancelled out of range is cancelled once that is heard', () => {
    const { team, alice, tak } = rig();
    alice.alert();
    team.run(2000);
    team.partition(['alice'], ['post']);
    alice.cancelAlert();
    expect(tak.during(120_000).of(TYPES.cancel)).toEqual([]);
    team.heal();
    expect(tak.during(120_000).of(TYPES.cancel)).toHaveLength(5);
  });

  test('that is raised again at once is not cancelled', () => {
    const { team, post, tak } = rig();
    post.alert();
    team.run(2000);
    post.cancelAlert();
    post.alert();
    expect(tak.during(30_000).of(TYPES.cancel)).toEqual([]);
    expect(tak.of(TYPES.alert)).not.toEqual([]);
  });

  test('that ended while the interface was down is cancelled when it is back', () => {
    const { team, alice, tak } = rig();
    alice.alert();
    team.run(2000);
    tak.isUp = false;
    alice.cancelAlert();
    team.run(600_000);
    tak.isUp = true;
    expect(tak.during(30_000).of(TYPES.cancel)).toHaveLength(5);
  });

  test('in a group that a reload takes away is not cancelled', async () => {
    const { team, alice, post, tak } = rig();
    alice.alert();
    team.run(2000);
    const groups = [{ ...OPS, name: 'other', id: 'sip:other', address: '239.77.0.2' }];
    const config = team.configOf('post', { groups });
    await team.settle(post.reconfigure({ config, link: team.links.post }));
    team.run(30_000);
    expect(post.status()).toMatchObject({ alerts: [], lostAlerts: [] });
    expect([...tak.of(TYPES.cancel), ...tak.of(TYPES.removal)]).toEqual([]);
  });
});

test('a stopping gateway withdraws members and video, and leaves an alert as it was', async () => {
  const { team, alice, post, tak } = rig({ alice: { location: THERE } });
  team.transmit('alice');
  alice.alert();
  tak.during(10_000);
  const uids = [TYPES.member, TYPES.camera].map((type) => tak.last(type).uid);
  await team.settle(post.close());
  await team.settle(tak.feed.stop());
  const removed = tak.of(TYPES.removal).map(({ link }) => link.uid);
  expect(removed.sort()).toEqual([...uids, ...uids, ...uids].sort());
  expect(tak.of(TYPES.cancel)).toEqual([]);
  expect(tak.last(TYPES.alert).callsign).toBe('alice-Alert');
  expect(tak.during(120_000).heard).toEqual([]);
});
