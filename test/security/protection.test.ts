import { describe, expect, onTestFinished, test, vi } from 'vitest';
import * as bloom from '../../src/protocol/presence/bloom.js';
import { encode } from 'dns-packet';
import { seededRandom, VirtualClock } from '../../src/index.js';
import { MDNS_GROUP } from '../../src/net/mdns.js';
import { readKeyring } from '../../src/security/keyring.js';
import * as primitives from '../../src/security/primitives.js';
import { Sealer } from '../../src/security/sealer.js';
import { DiscoveryRecords } from '../../src/wire/discovery-records.js';
import { decodeSealed } from '../../src/wire/sealed.js';
import { OPS, Team, frame, idOf } from '../support/team.js';

vi.mock('../../src/security/primitives.js', async (original) => ({ ...(await original()) }));

const puller = ['pull', 'remote-push', 'private-call', 'push', 'query'];
const dropped = (team, name) =>
  Object.fromEntries(
    Object.entries(team.peers[name].status().dropped).filter(([, count]) => count > 0),
  );
const frames = (team, name) => team.ops(name).receiving.map(({ name, frames }) => [name, frames]);

function protectedCall(members = ['alice', 'bob', 'mallory'], options = {}) {
  const team = new Team({ keys: true, ...options });
  team.inCall(members);
  return team;
}

/** A member's own keys, in the hands of a program that keeps no rules. */
function insider(team, name, change = {}) {
  const keyring = { ...readKeyring(team.issue().get(idOf(name))), ...change };
  const sealer = new Sealer(keyring, new VirtualClock(), seededRandom(9));
  let sequence = 0;
  const send = (body, { to, ...head } = {}) => {
    const sender = { user: idOf('alice'), name: 'alice', instance: 7 };
    const address = to
      ? { group: 'default', to: idOf(to) }
      : { group: OPS.id, callId: team.ops('bob').call?.id };
    const datagram = sealer.seal(
      { sender, sequence: ++sequence, ...address, ...head, body },
      sealer.currentKey(to ? undefined : OPS.id),
    );
    team.network
      .link(name)
      .send(to ? team.peers[to].status().link : { address: OPS.address, port: 8809 }, datagram);
    team.run(100);
  };
  return { send, sealer };
}

const claim = {
  ssrc: 1,
  priority: 255,
  urgency: 'normal',
  ageMs: 0,
  turn: 0,
  anyway: false,
  firstSequence: 0,
  tags: [],
};
const request = {
  type: 'transmission-request',
  claim,
  override: false,
  queue: false,
  queued: false,
};

test('a protected team works, and the air shows no name, no video and no packet past 1,200 bytes', async () => {
  const team = new Team({ keys: true });
  const { alice } = team.start({
    alice: { may: [...puller, 'alert'] },
    robert: { camera: team.camera(30), tags: ['thermal'] },
  });
  const transmission = team.transmit('alice');
  alice.pull('robert');
  alice.alert();
  expect(await team.settle(alice.query('ops'))).toMatchObject([
    { name: 'robert', capabilities: { tags: ['thermal'] } },
  ]);
  team.run(3050);
  const { frames: sent } = transmission.stats;
  transmission.finish();
  team.run(10);
  expect(frames(team, 'robert')).toEqual([['alice', sent]]);
  expect(team.eventsOf('alice', 'reception-ended')).toMatchObject([{ frames: 30 }]);
  expect([dropped(team, 'alice'), dropped(team, 'robert')]).toEqual([{}, {}]);
  const datagrams = [...team.air, ...team.background].map(({ datagram }) => datagram);
  const air = Buffer.concat(datagrams);
  for (const secret of [
    'alice',
    'robert',
    'example.org',
    'thermal',
    frame(1).nalUnits[0].subarray(2, 30),
  ])
    expect(air.includes(secret)).toBe(false);
  expect(Math.max(...datagrams.map(({ length }) => length))).toBeLessThanOrEqual(1200);
});

test.each([0, 1, 4])('the largest messages fit the smallest MTU of IPv6; %i aliases', (count) => {
  const long = (letter, bytes) => letter.repeat(bytes);
  const groups = Array.from({ length: count ? 31 - count : 32 }, (_, index) => ({
    ...OPS,
    ...{ maxTransmitSeconds: 604_800, inactivitySeconds: 604_800, maxCallSeconds: 604_800 },
    ...{ emergencySeconds: 604_800, imminentPerilSeconds: 604_800 },
    name: index ? `g${index}` : 'ops',
    id: `sip:${index}`.padEnd(96, 'g'),
    address: `ff12:1111:2222:3333:4444:5555:6666:7${100 + index}`,
  }));
  const aliases = Array.from({ length: count }, (_, index) => `${index}`.padEnd(32, 'r'));
  const member = (letter) => ({
    groups,
    organization: long('o', 64),
    discoveryGroup: long('d', 64),
    tags: Array(8 - count).fill(long('t', 32)),
    location: { latitude: 1, longitude: 1 },
    capabilities: { features: Array(3).fill(long('f', 28 - 3 * count)) },
    user: { id: `sip:${long(letter, 92)}`, name: long(letter, 64), aliases },
  });
  // Adverts and queries grow with the number of peers in range.
  const { bloomOf } = bloom;
  const crowd = [...Array(500).keys()];
  vi.spyOn(bloom, 'bloomOf').mockImplementation((members, ...rest) =>
    bloomOf([...members, ...crowd], ...rest),
  );
  onTestFinished(() => vi.mocked(bloom.bloomOf).mockRestore());
  const team = new Team({ keys: true });
  const { a } = team.start({ a: member('a'), b: member('b') });
  for (const alias of aliases) a.takeAlias(alias);
  a.alert(undefined, { to: long('b', 64) });
  team.transmit('a');
  team.run(1000);
  team.transmit('b');
  a.call(long('b', 64));
  const near = { latitude: 1, longitude: 1, metres: 5 };
  a.query('ops', { tags: member('b').tags, codec: long('c', 32), near });
  team.run(3000);
  expect(team.sent('transmission-granted')).not.toEqual([]);
  expect(a.peers()).toMatchObject([{ name: long('b', 64), hearsUs: true }]);
  expect(
    Math.max(...[...team.air, ...team.background].map(({ datagram }) => datagram.length)),
  ).toBeLessThanOrEqual(1232);
  // With room for a second key, and for a mark's counts at their largest.
  const heartbeats = [...team.sent('arbitration-taken'), ...team.sent('transmitting')];
  expect(Math.max(...heartbeats.map(({ datagram }) => datagram.length))).toBeLessThan(1232 - 50);
});

describe('refused', () => {
  test("another team's peer with the same IDs, and one with no keys", () => {
    const team = protectedCall(['alice', 'bob']);
    const other = new Team({ keys: true, seed: 2 });
    other.add('alice');
    team.add('twin', {
      user: { id: idOf('alice'), name: 'alice' },
      overrule: { keys: other.issue().get(idOf('alice')) },
    });
    team.keys = false;
    team.add('stranger');
    for (const name of ['alice', 'twin', 'stranger']) team.transmit(name);
    team.run(2000);
    expect(team.transmitters('bob')).toEqual(['alice']);
    expect(team.peers.bob.peers()).toHaveLength(1);
    expect(dropped(team, 'bob')).toMatchObject({
      wrongKey: expect.any(Number),
      unprotected: expect.any(Number),
    });
    expect([
      frames(team, 'twin'),
      frames(team, 'stranger'),
      team.peers.twin.peers(),
      team.peers.stranger.peers(),
    ]).toEqual([[], [], [], []]);
    expect(dropped(team, 'stranger').sealed).toBeGreaterThan(0);
  });

  test('every changed bit, and before any signature is checked', () => {
    const team = protectedCall();
    team.drops = () => true;
    team.peers.alice.alert();
    const [alert] = team.sent('alert');
    team.kill('alice');
    team.kill('mallory');
    team.drops = () => false;
    const checks = vi.spyOn(primitives, 'isSigned');
    for (let bit = 0; bit < 8 * alert.datagram.length; bit++) {
      const datagram = Buffer.from(alert.datagram);
      datagram[bit >> 3] ^= 1 << (bit & 7);
      team.replay({ ...alert, datagram });
    }
    team.run(10);
    expect(team.peers.bob.status().alerts).toEqual([]);
    expect(Object.values(dropped(team, 'bob')).reduce((sum, count) => sum + count)).toBe(
      8 * alert.datagram.length,
    );
    expect(checks).not.toHaveBeenCalled();
    team.replay(alert);
    team.run(10);
    expect(team.peers.bob.status().alerts).toHaveLength(1);
    expect(checks).toHaveBeenCalled();
    checks.mockRestore();
  });

  test.each([false, true])(
    'a recorded alert and call, played back (after a restart: %s)',
    (restart) => {
      const team = new Team({ keys: true, group: { inactivitySeconds: 5 } });
      const { alice } = team.start(['alice', 'bob']);
      alice.alert();
      alice.call('bob');
      team.transmit('alice');
      team.run(2000);
      alice.stop('ops');
      team.run(5);
      const recording = team.air.filter(({ from }) => from === 'alice');
      team.kill('alice');
      if (restart) team.add('bob');
      team.run(40_000);
      team.events.bob.length = 0;
      for (const sent of recording) {
        team.replay(sent);
        team.run(20);
      }
      expect(team.events.bob).toEqual([]);
      expect(dropped(team, 'bob').replayed).toBeGreaterThan(10);
    },
  );

  test.each([0, 1])(
    'the repeat of a call that was lost, played back later (chatter: %s)',
    (capabilitySeconds) => {
      const team = new Team({ keys: true });
      const { alice } = team.start({ alice: { capabilitySeconds }, bob: {} });
      team.drops = (sent) => sent === team.sent('private-setup')[0];
      alice.call('bob');
      team.run(1000);
      alice.hangup('bob');
      team.run(40_000);
      team.drops = () => false;
      team.events.bob.length = 0;
      team.replay(team.sent('private-setup')[0]);
      team.run(5000);
      expect([team.events.bob, dropped(team, 'bob')]).toEqual([[], { replayed: 1 }]);
    },
  );

  test("a member's activity or goodbye under another's instance number", () => {
    const team = protectedCall();
    const { sender } = team.background.find(({ from, body }) => from === 'alice' && body);
    const { send, sealer } = insider(team, 'mallory');
    const activity = { transmitting: true, receiving: false, recording: false };
    send({ type: 'activity-announcement', activity, validMs: 60_000 }, { sender });
    const advert = { port: 1, designated: true, heard: new Uint8Array(), validMs: 0 };
    const goodbye = { sender, sequence: 2, group: 'default', body: { type: 'advert', ...advert } };
    const records = new DiscoveryRecords(`${sealer.keyring.teamId} default`, {
      seal: () => [sealer.seal(goodbye, sealer.currentKey())],
    });
    const [packet] = records.write({ ...sender, ...advert }, '10.0.0.9', false);
    team.network.link('mallory').send(MDNS_GROUP, encode(packet));
    team.run(100);
    expect(team.peers.bob.peers().find(({ name }) => name === 'alice')).toMatchObject({
      activity: [],
    });
    expect(dropped(team, 'bob')).toEqual({});
  });

  test("an outsider's RTP, which draws no word from an idle peer", () => {
    const team = new Team({ keys: true });
    team.start(['bob']);
    team.run(5000);
    team.air = [];
    team.network
      .link('outsider')
      .send({ address: OPS.address, port: 8810 }, Buffer.alloc(40, 0x80));
    team.run(2000);
    expect([team.sent('probe'), dropped(team, 'bob')]).toEqual([[], { unclaimedMedia: 1 }]);
  });

  test('a protected group with no keys, and its SDP for a player', () => {
    const team = protectedCall();
    expect(() => team.peers.bob.sdp('ops')).toThrow('ops is protected');
    expect(() => team.add('dave', { overrule: { keys: undefined } })).toThrow('keys: missing');
  });

  test("an open group's peer with a member's name, as the source of a relay", () => {
    const open = { ...OPS, name: 'open', id: 'sip:open@example.org', address: '239.77.0.9' };
    const team = new Team({ keys: true });
    const { bob } = team.start({ alice: {}, bob: { groups: [open, OPS] } });
    team.keys = false;
    team.add('guest', { groups: [open], user: { id: idOf('alice'), name: 'alice' } });
    team.transmit('guest', { target: 'open' });
    team.transmit('alice');
    team.run(2000);
    expect(bob.receptions()).toHaveLength(2);
    expect(() => bob.relay('open', 'alice')).toThrow('protected video is not passed on');
  });

  test('a recorded pull turns on no camera, even at a gateway that lost its state', () => {
    const team = new Team({ keys: true });
    team.start({ alice: { may: puller }, drone: { camera: team.camera(3) } }).alice.pull('drone');
    team.run(1000);
    expect(team.peers.drone.status().cameraUses).toHaveLength(1);
    const recording = team.air.filter(({ from }) => from === 'alice');
    team.kill('alice');
    delete team.stored.drone;
    team.add('drone', { camera: team.camera() });
    for (const sent of recording) {
      team.replay(sent);
      team.run(20);
    }
    expect(team.sent('private-accept').length).toBeGreaterThan(1);
    expect(team.peers.drone.status().cameraUses).toEqual([]);
  });

  test("a member's claim to a higher priority, or to another's ID", () => {
    const team = protectedCall(
      { alice: { priority: 5 }, bob: {}, mallory: { priority: 1, may: ['override'] } },
      { group: { maxTransmitters: 1 } },
    );
    const transmission = team.transmit('alice');
    team.run(500);
    const { send } = insider(team, 'mallory');
    send({ ...request, override: true });
    send({ type: 'transmission-release', ssrc: team.sent('arbitration-taken')[0].body.claim.ssrc });
    expect(team.sent('transmission-rejected')[0].body.user).toBe(idOf('mallory'));
    expect(transmission.state).toBe('transmitting');
    expect(team.ops('bob').transmitters).toMatchObject([{ name: 'alice', priority: 5 }]);
  });

  test("another's credential without its key, and a credential of one's own making", () => {
    const team = protectedCall();
    const alert = { type: 'alert', alertId: 1, organization: 'x', ageMs: 0 };
    const { issued } = readKeyring(team.issue().get(idOf('alice')));
    insider(team, 'mallory', { issued }).send(alert);
    insider(team, 'mallory', {
      issued: Buffer.from(issued.toString('latin1').replace('alice', 'chief'), 'latin1'),
    }).send(alert);
    expect(dropped(team, 'bob')).toEqual({ badSignature: 1, badCredential: 1 });
    expect(team.peers.bob.status().alerts).toEqual([]);
  });

  test('whatever a member has no right to', () => {
    const team = protectedCall({
      alice: {},
      bob: { camera: () => () => {} },
      mallory: { may: [] },
    });
    team.peers.alice.alert();
    team.run(100);
    const { send } = insider(team, 'mallory');
    const media = {
      address: '10.77.0.3',
      videoPort: 5000,
      controlPort: 5000,
      direction: 'recvonly',
    };
    send({ ...request, override: true });
    send({ ...request, claim: { ...claim, urgency: 'emergency' } });
    send({ type: 'alert', alertId: 1, organization: 'x', ageMs: 0 });
    send({
      type: 'alert-cancel',
      alertId: team.sent('alert')[0].body.alertId,
      user: idOf('alice'),
    });
    send({ type: 'push-request', source: idOf('bob') });
    send(
      {
        type: 'private-setup',
        purpose: 'pull',
        manual: false,
        media,
        keyShare: Buffer.alloc(32, 9),
      },
      { to: 'bob', callId: 1 },
    );
    const terms = { cause: 'stopped', forEmergency: false, ackRequired: false };
    send({ type: 'transmission-revoked', user: idOf('bob'), ssrc: 1, ...terms });
    const direct = { to: 'bob', callId: 2 };
    send({ type: 'camera-request', instance: 1, reset: true, limits: {} }, direct);
    send({ type: 'private-keepalive', emergency: true }, direct);
    expect(dropped(team, 'bob')).toEqual({ notPermitted: 9 });
    expect(team.peers.bob.status()).toMatchObject({
      alerts: [{ name: 'alice' }],
      privateCalls: [],
      cameraUses: [],
    });
  });

  test('ambient viewing with only the right to pull, and a role that is not in the credential', () => {
    const team = protectedCall({
      alice: { user: { aliases: ['commander'] }, may: ['ambient'] },
      bob: { camera: () => () => {}, allowAmbientViewing: true },
      mallory: { may: puller, user: { aliases: ['driver'] } },
    });
    team.peers.alice.takeAlias('commander');
    team.peers.alice.pull('bob', { ambient: true });
    team.run(2000);
    team.kill('mallory');
    const { send } = insider(team, 'mallory');
    send(team.sent('private-setup')[0].body, { to: 'bob', callId: 1 });
    expect(dropped(team, 'bob')).toEqual({ notPermitted: 1 });
    const { body } = team.background.findLast(({ body }) => body?.aliases?.length);
    const aliases = ['commander', 'driver'].map((name) => ({ name, turn: 9 }));
    send({ ...body, aliases }, { to: 'bob' });
    expect(
      team.peers.bob
        .peers()
        .flatMap(({ name, aliases }) => aliases.map((one) => [name, one]))
        .sort(),
    ).toEqual([
      ['alice', 'commander'],
      ['mallory', 'driver'],
    ]);
  });

  test('an emergency, or its cancel, from a member who may not', () => {
    const team = protectedCall({ alice: {}, bob: {}, mallory: { may: [] } });
    team.run(14_000);
    const { send } = insider(team, 'mallory');
    const stamp = { version: 9, id: 1, by: idOf('alice'), ends: 0, ageMs: 0 };
    send({ ...team.sent('announcement')[0].body, callType: 'emergency', stamp });
    expect(team.ops('bob').call.type).toBe('normal');
    team.peers.alice.announce('ops', { type: 'emergency' });
    team.run(100);
    send({
      type: 'type-end',
      ended: 'emergency',
      stamp: { ...stamp, ends: team.sent('announcement').at(-1).body.stamp.id },
    });
    expect([team.ops('alice').call.type, team.ops('bob').call.type]).toEqual([
      'emergency',
      'emergency',
    ]);
    team.add('dave');
    team.run(200);
    expect(team.ops('dave').call.type).toBe('emergency');
  });

  test('a third member that records a private call can open nothing that holds its media key', () => {
    const team = protectedCall();
    team.transmit('alice', { target: 'bob' });
    team.run(1000);
    expect(team.eventsOf('bob', 'reception-started')).toHaveLength(1);
    const { sealer } = insider(team, 'mallory');
    const opened = (type) =>
      new Set(
        team
          .sent(type)
          .map(({ datagram }) => sealer.open(datagram, () => true))
          .map((result) => result.body?.type ?? result),
      );
    expect(opened('private-setup')).toEqual(new Set(['private-setup']));
    expect(opened('arbitration-taken')).toEqual(new Set(['wrongKey']));
    expect(new Set(team.air.filter(({ body }) => body?.streamKey).map(({ type }) => type))).toEqual(
      new Set(['arbitration-taken']),
    );
  });

  test("an open group's peer gets no protected camera, name or video", async () => {
    const open = { ...OPS, name: 'open', id: 'sip:open@example.org', address: '239.77.0.9' };
    const team = new Team({ keys: true });
    const { drone } = team.start({
      alice: {},
      drone: { groups: [OPS, open], camera: team.camera() },
    });
    team.keys = false;
    const guest = team.add('guest', { groups: [open], may: puller });
    team.transmit('alice');
    drone.announce('open');
    team.run(1000);
    expect(guest.status().groups[0].call).not.toBeNull();
    for (const attempt of [guest.pull('drone').answered(), guest.requestPush('open', 'drone')]) {
      expect(await team.settle(attempt.catch((error) => error))).toMatchObject({ kind: 'refused' });
    }
    expect(drone.status().cameraUses).toEqual([]);
    expect(guest.peers()).toMatchObject([{ capabilities: null }]);
    expect(drone.peers()).toMatchObject([{ name: 'alice' }]);
    expect(() => drone.stop('guest')).toThrow('with keys, we reach no others');
    expect(() => drone.relay('open', 'alice')).toThrow('protected video is not passed on');
  });
});

test('a removed member is refused, and gateways change keys one by one without a cut', () => {
  const team = protectedCall();
  const sends = (from) => {
    for (const name of Object.keys(team.peers)) team.events[name].length = 0;
    const transmission = team.transmit(from);
    team.run(1500);
    transmission.stop();
    team.run(500);
    return Object.keys(team.peers)
      .filter((name) => team.eventsOf(name, 'reception-started').length > 0)
      .sort();
  };
  const update = (name) => (team.add(name), team.run(2000));
  team.members.delete(idOf('mallory'));
  update('alice');
  expect(team.peers.alice.status().security).toMatchObject({ generation: 1, oldKeys: true });
  expect([sends('alice'), sends('bob'), sends('mallory')]).toEqual([
    ['bob', 'mallory'],
    ['alice', 'mallory'],
    ['bob'],
  ]);
  update('bob');
  expect([sends('alice'), sends('bob'), sends('mallory')]).toEqual([['bob'], ['alice'], []]);
  expect(dropped(team, 'alice').removedMember).toBeGreaterThan(0);
  team.issue({ finish: true });
  update('alice');
  expect([sends('alice'), sends('bob'), sends('mallory')]).toEqual([['bob'], ['alice'], []]);
});

test('a peer that lost its state is accepted again, and no salt or media key repeats', () => {
  const team = protectedCall(['alice', 'bob']);
  for (const life of [1, 2, 3]) {
    delete team.stored.alice;
    team.add('alice');
    team.transmit('alice');
    team.run(3000);
    expect(team.eventsOf('bob', 'reception-started')).toHaveLength(life);
  }
  const salts = team.air
    .filter(({ body }) => body)
    .map(({ datagram }) => decodeSealed(datagram).salt.toString('hex'));
  expect(new Set(salts).size).toBe(salts.length);
  expect(
    new Set(team.sent('arbitration-taken').map(({ body }) => body.streamKey.key.toString('hex')))
      .size,
  ).toBe(3);
});

test('a message that was overtaken still counts', () => {
  const team = protectedCall(['alice', 'bob']);
  team.drops = ({ type }) => type === 'alert';
  team.peers.alice.alert();
  team.transmit('alice');
  team.run(1500);
  team.drops = () => false;
  team.replay(team.sent('alert')[0]);
  team.run(5);
  expect(team.peers.bob.status().alerts).toHaveLength(1);
});

test('a peer that can only listen gets the video', () => {
  const team = new Team({ keys: true });
  team.drops = ({ from }) => from === 'bob';
  team.start(['alice', 'bob']);
  const transmission = team.transmit('alice');
  team.run(2000);
  transmission.finish();
  team.run(10);
  expect(frames(team, 'bob')).toEqual([['alice', transmission.stats.frames]]);
});

describe('SRTP across wraps of the sequence number', () => {
  function streaming() {
    const team = protectedCall(['alice', 'bob'], { timers: { streamSilenceMs: 600_000 } });
    const transmission = team.peers.alice.transmit('ops');
    let index = 0;
    team.send = (packets) => {
      for (
        const end = transmission.stats.packets + packets;
        transmission.stats.packets < end;
        team.air = []
      ) {
        transmission.write(frame(index++, { keyframe: true, bytes: 110_000 }));
        team.run(33);
      }
      team.run(500);
    };
    team.run(200);
    return team;
  }

  test('a receiver that starts after one, and an outage longer than half of one', () => {
    const team = streaming();
    team.partition(['bob']);
    team.send(66_000);
    team.heal();
    team.add('bob');
    team.run(500);
    team.send(200);
    const [[, before]] = frames(team, 'bob');
    team.partition(['bob']);
    team.send(40_000);
    team.heal();
    team.run(250);
    team.send(500);
    expect(frames(team, 'bob')[0][1]).toBeGreaterThan(before + 2);
    expect(dropped(team, 'bob')).toEqual({});
  });

  test('a packet that comes twice counts once, and a forged one keeps no slot alive', () => {
    const team = protectedCall(['alice', 'bob']);
    team.transmit('alice');
    team.run(500);
    team.kill('alice');
    const [packet] = team.sent('rtp');
    for (let round = 0; round < 20; round++) {
      team.replay(packet);
      team.replay({
        ...packet,
        datagram: Buffer.from(packet.datagram).fill(packet.datagram[2] + 1, 2, 3),
      });
      team.run(100);
    }
    expect(dropped(team, 'bob')).toEqual({ replayed: 20, tampered: 20 });
    expect(team.transmitters('bob')).toEqual([]);
  });
});
