import { describe, expect, test } from 'vitest';
import { Sealer } from '../../src/security/sealer.js';
import { OPS, Team } from '../support/team.js';

const CHIEF = {
  priority: 9,
  may: ['emergency', 'alert', 'override', 'cancel-others', 'remote-push', 'pull'],
};
const KINDS = [
  { arbitration: 'single' },
  { arbitration: 'self' },
  { arbitration: 'single', keys: true },
  { arbitration: 'self', keys: true },
  { arbitration: 'single', wire: '3gpp' },
];

/** alice and bob fill the limit of 2. The chief keeps every frame, by stream. */
function full({ keys, ...group } = {}, { carol = {}, chief = {} } = {}) {
  const team = new Team({ keys, group: { maxTransmitters: 2, ...group } });
  team.inCall({
    alice: {},
    bob: {},
    carol: { camera: team.camera(), ...carol },
    chief: { ...CHIEF, ...chief },
  });
  team.streams = [];
  team.peers.chief.on('reception', (reception) => {
    const frames = [];
    team.streams.push({ reception, frames });
    reception.read({ onFrame: ({ timestamp }) => frames.push(timestamp) });
  });
  team.running = {};
  for (const name of ['alice', 'bob']) {
    team.running[name] = team.transmit(name, { queue: true });
    team.run(1500);
  }
  team.ranks = () =>
    Object.fromEntries(team.ops('chief').transmitters.map(({ name, urgency }) => [name, urgency]));
  return team;
}

/** The chief's gateway signs a request that says more than its user asked for. */
async function forgedPush(team, forged) {
  const { seal } = Sealer.prototype;
  Sealer.prototype.seal = function (message, key) {
    const body = { ...message.body, ...(message.body.type === 'push-request' && forged) };
    return seal.call(this, { ...message, body }, key);
  };
  const result = await team.settle(team.peers.chief.requestPush('ops', 'carol'));
  Sealer.prototype.seal = seal;
  return result;
}

const DECLARE = {
  alert: (peer) => peer.alert(),
  'an emergency call': (peer) => peer.announce('ops', { type: 'emergency' }),
  'a second request': (peer) => peer.transmit('ops', { emergency: true }),
};

describe.each(KINDS)('%j', (kind) => {
  describe.each(Object.keys(DECLARE))('%s', (how) => {
    test('puts a queued transmission on air within 1 s, at 10% loss', () => {
      const team = full(kind);
      const queued = team.transmit('carol', { queue: true });
      team.run(1500);
      expect(queued.state).toBe('queued');
      team.loss = 0.1;
      DECLARE[how](team.peers.carol);
      team.run(1000);
      expect(queued.state).toBe('transmitting');
      expect(team.ranks()).toEqual({ alice: 'normal', carol: 'emergency' });
      expect(team.streams.at(-1).reception).toMatchObject({
        from: { name: 'carol' },
        urgency: 'emergency',
      });
    });

    test('raises a running one in place, and its end lowers it, with no break', () => {
      const team = full(kind);
      const [, { reception, frames }] = team.streams;
      const shown = () => [team.ranks().bob, reception.urgency, team.ops('chief').call.type];
      DECLARE[how](team.peers.bob);
      team.run(1000);
      expect(shown()).toEqual(['emergency', 'emergency', 'emergency']);
      if (how === 'alert') team.peers.bob.cancelAlert();
      else team.peers.bob.downgrade('ops');
      team.run(1000);
      expect(shown()).toEqual(['normal', 'normal', 'normal']);
      expect(team.eventsOf('chief', 'transmitter-changed').map(({ urgency }) => urgency)).toEqual([
        'emergency',
        'normal',
      ]);
      team.running.bob.finish();
      team.run(2000);
      expect(team.streams).toHaveLength(2);
      expect(frames.map((timestamp) => (timestamp - frames[0]) / 3000)).toEqual([
        ...Array(team.running.bob.stats.frames).keys(),
      ]);
    });
  });

  test('a lowered transmission loses its rank', () => {
    const team = full(kind);
    for (const name of ['alice', 'bob']) team.peers[name].alert();
    team.run(1000);
    const queued = team.transmit('carol', { emergency: true, queue: true });
    team.run(1000);
    expect(queued.state).toBe('queued');
    team.peers.alice.cancelAlert();
    team.run(1000);
    expect(team.ranks()).toEqual({ bob: 'emergency', carol: 'emergency' });
  });

  describe('a push that the chief asks for', () => {
    const push = (team, options) =>
      team.settle(team.peers.chief.requestPush('ops', 'carol', options));

    test('is refused at the limit, unless it queues', async () => {
      const team = full(kind);
      expect((await push(team, {})).message).toContain('no free slot');
      expect(await push(team, { queue: true })).toMatchObject({ name: 'carol', position: 1 });
      team.running.alice.stop();
      team.run(1000);
      expect(team.ranks()).toEqual({ bob: 'normal', carol: 'normal' });
      expect(team.eventsOf('chief', 'push-result').map(({ failure }) => failure)).toEqual([
        'busy',
        undefined,
      ]);
    });

    describe.each([false, true])('when she is already queued: %s', (isQueued) => {
      const ready = (members) => {
        const team = full(kind, members);
        if (isQueued) team.transmit('carol', { queue: true });
        team.run(1000);
        return team;
      };

      test("overrides by the chief's priority, and lends it no longer than that", async () => {
        const team = ready();
        expect(await push(team, { override: true })).toMatchObject({ name: 'carol' });
        team.run(3000);
        expect(team.ranks()).toEqual({ alice: 'normal', carol: 'normal' });
        team.peers.carol.stop('ops');
        team.run(500);
        team.transmit('bob');
        team.run(1000);
        const again = team.transmit('carol', { queue: true });
        team.run(1000);
        expect(again.state).toBe('queued');
      });

      test("overrides no one of the chief's own rank", async () => {
        const team = ready({ chief: { priority: 0 } });
        expect((await push(team, { override: true })).message).toContain('no free slot');
        expect(team.ranks()).toEqual({ alice: 'normal', bob: 'normal' });
      });

      test('is an emergency until the chief downgrades, and leaves no user in that state', async () => {
        const team = ready({ chief: { may: ['emergency', 'remote-push'] } });
        await push(team, { emergency: true });
        team.run(1000);
        expect(team.ranks()).toEqual({ alice: 'normal', carol: 'emergency' });
        expect(team.ops('alice').call.type).toBe('emergency');
        expect(['carol', 'chief'].map((name) => team.peers[name].status().emergency)).toEqual([
          false,
          false,
        ]);
        team.peers.chief.downgrade('ops');
        team.run(1000);
        expect(team.ranks()).toEqual({ alice: 'normal', carol: 'normal' });
      });
    });
  });
});

test("a push's options need the requester's rights, which the source checks too", async () => {
  const may = ['remote-push'];
  const team = full({ keys: true }, { chief: { may } });
  for (const option of ['override', 'emergency']) {
    await expect(team.peers.chief.requestPush('ops', 'carol', { [option]: true })).rejects.toThrow(
      `"${option}"`,
    );
  }
  await expect(team.peers.chief.requestPush('bob', 'carol', { queue: true })).rejects.toThrow(
    'need a group',
  );

  for (const forged of [{ overridePriority: 9 }, { emergency: true }]) {
    const before = team.peers.carol.status().dropped.notPermitted;
    await forgedPush(team, forged);
    expect(team.peers.carol.status().dropped.notPermitted).toBeGreaterThan(before);
  }
  expect(team.ranks()).toEqual({ alice: 'normal', bob: 'normal' });
});

test('a requester cannot lend more priority than its credential has', async () => {
  const team = full({ keys: true }, { chief: { priority: 0 } });
  expect((await forgedPush(team, { overridePriority: 200 })).message).toContain('no free slot');
});

test("another's downgrade lowers a transmission only with authority, and never while its alert is on", () => {
  const team = full();
  const after = (step) => (step(), team.run(1000), team.ranks());
  team.peers.alice.transmit('ops', { emergency: true });
  team.run(1000);
  team.peers.bob.transmit('ops', { emergency: true });
  team.run(1000);
  expect(after(() => team.peers.bob.downgrade('ops'))).toEqual({
    alice: 'emergency',
    bob: 'normal',
  });
  expect(team.sent('rtp', 'alice').at(-1).priority).toBe(4);
  expect(after(() => team.peers.bob.alert())).toEqual({ alice: 'emergency', bob: 'emergency' });
  expect(after(() => team.peers.chief.downgrade('ops'))).toEqual({
    alice: 'normal',
    bob: 'emergency',
  });
  expect(after(() => team.peers.bob.downgrade('ops'))).toEqual({
    alice: 'normal',
    bob: 'emergency',
  });
  expect(after(() => team.peers.chief.cancelAlert('ops', 'bob')).bob).toBe('normal');
});

test("the end of an alert leaves an emergency call that was another's", () => {
  const team = full();
  team.peers.carol.announce('ops', { type: 'emergency' });
  team.run(500);
  team.peers.bob.alert();
  team.run(500);
  team.peers.bob.cancelAlert();
  team.run(500);
  expect(team.ops('chief').call.type).toBe('emergency');
});

test('imminent peril raises and lowers a running transmission too', () => {
  const team = full();
  team.peers.bob.announce('ops', { type: 'imminent-peril' });
  team.run(1000);
  expect(team.ranks()).toEqual({ alice: 'normal', bob: 'imminent-peril' });
  team.peers.chief.downgrade('ops');
  team.run(1000);
  expect(team.ranks()).toEqual({ alice: 'normal', bob: 'normal' });
});

test('an alert raises the video in other groups and in private calls, given the right', () => {
  const groups = [OPS, { ...OPS, name: 'fire', id: 'sip:fire@example.org', address: '239.77.0.2' }];
  const team = new Team({ keys: true });
  const { alice, bob, chief } = team.start({
    alice: { groups, camera: team.camera() },
    bob: { groups, may: ['alert'] },
    chief: { groups, ...CHIEF },
  });
  chief.pull('alice');
  for (const name of ['alice', 'bob']) team.transmit(name, { target: 'fire' });
  team.run(2000);
  alice.alert();
  bob.alert();
  team.run(2000);
  expect(
    chief
      .receptions()
      .map(({ from, target, urgency }) => `${from.name} ${target} ${urgency}`)
      .sort(),
  ).toEqual(['alice alice emergency', 'alice fire emergency', 'bob fire normal']);
});

test('a second request that only raises can neither feed nor end the stream', async () => {
  const team = full();
  const second = team.peers.bob.transmit('ops', { emergency: true });
  expect(await team.settle(second.permission())).toBeUndefined();
  second.finish();
  second.stop();
  team.run(2000);
  expect(await second.ended()).toEqual({ result: 'raised' });
  expect(team.running.bob.state).toBe('transmitting');
});

test('an emergency replaces a transmission that is finishing', () => {
  const team = full();
  team.running.bob.finish();
  const emergency = team.transmit('bob', { emergency: true });
  team.run(2000);
  expect(emergency.stats.frames).toBeGreaterThan(10);
  expect(team.ranks()).toEqual({ alice: 'normal', bob: 'emergency' });
});

describe.each(KINDS)('a camera that stalls (%j)', ({ keys, ...group }) => {
  test('is shown as such, and keeps its slot only until someone waits', async () => {
    const team = new Team({ keys, group: { maxTransmitters: 1, ...group } });
    const live = team.camera();
    let isDead = false;
    const camera = (reader) =>
      live({ ...reader, onFrame: (frame) => isDead || reader.onFrame(frame) });
    const { chief } = team.inCall({ alice: { camera }, bob: {}, chief: CHIEF });
    const stalledAfter = (dies, ms) => (
      (isDead = dies),
      team.run(ms),
      team.ops('chief').transmitters[0].stalled
    );
    await team.settle(chief.requestPush('ops', 'alice'));
    expect([stalledAfter(true, 4500), stalledAfter(true, 1000)]).toEqual([undefined, true]);
    expect([stalledAfter(false, 500), stalledAfter(true, 30_000)]).toEqual([undefined, true]);
    team.transmit('bob', { queue: true });
    team.run(2000);
    expect(team.transmitters('chief')).toEqual(['bob']);
    expect(team.eventsOf('chief', 'transmitter-stopped')).toMatchObject([
      { name: 'alice', revoked: 'source-failed' },
    ]);
    expect(team.eventsOf('chief', 'reception-ended')).toMatchObject([{ cause: 'source-failed' }]);
  });
});

describe.each([{ emergency: true }, { override: true }])(
  'a push (%j) of a dead camera',
  (options) => {
    const refusal = (team) => team.settle(team.peers.chief.requestPush('ops', 'carol', options));

    test('costs no one a slot, and turns the camera off again', async () => {
      let uses = 0;
      const team = full({ keys: true }, { carol: { camera: () => (uses++, () => uses--) } });
      expect((await refusal(team)).message).toContain('its camera gives no video');
      expect(team.eventsOf('chief', 'transmitter-stopped')).toEqual([]);
      expect(team.ranks()).toEqual({ alice: 'normal', bob: 'normal' });
      expect(uses).toBe(0);
      expect(team.peers.carol.status().cameraUses).toMatchObject([{ active: false }]);
    });

    test('is refused within seconds if its gateway knows, as everyone then sees', async () => {
      const team = full({}, { carol: { camera: () => () => {} } });
      team.peers.carol.setCameraFailed(true);
      team.run(1500);
      expect(team.peers.chief.status().failedCameras).toMatchObject([{ name: 'carol' }]);
      const askedAt = team.clock.now();
      expect((await refusal(team)).message).toContain('its camera gives no video');
      expect(team.clock.now() - askedAt).toBeLessThan(6000);
    });
  },
);

test('a pushed user who may not downgrade the call lowers her own video, and is not refused', async () => {
  const team = full();
  await team.settle(team.peers.chief.requestPush('ops', 'carol', { emergency: true }));
  team.run(500);
  team.peers.chief.announce('ops', { type: 'emergency' });
  team.run(500);
  expect(team.peers.carol.downgrade('ops')).toBe('emergency');
  team.run(500);
  expect(team.ranks().carol).toBe('normal');
});

test('a lent priority serves one request, so an emergency that follows cuts only one stream', async () => {
  const team = full();
  await team.settle(team.peers.chief.requestPush('ops', 'carol', { override: true }));
  team.peers.bob.transmit('ops', { emergency: true });
  team.run(300);
  team.transmit('carol', { queue: true });
  team.run(1000);
  expect(team.ranks()).toEqual({ alice: 'normal', bob: 'emergency' });
});

test('an emergency push opens the camera once, even one that had failed, and loses no frame of it', async () => {
  const live = { opened: 0 };
  const team = full({}, { carol: { camera: (reader) => (live.opened++, team.camera()(reader)) } });
  team.peers.carol.setCameraFailed(true);
  await team.settle(team.peers.chief.requestPush('ops', 'carol', { emergency: true }));
  team.run(1000);
  const { frames } = team.streams.at(-1);
  expect([live.opened, team.ranks().carol]).toEqual([1, 'emergency']);
  expect(new Set(frames.slice(1).map((time, index) => time - frames[index])).size).toBe(1);
  expect(frames.length).toBeGreaterThan(9);
});

test('a frame that cannot be sent fails its transmission, and throws nothing at the camera', async () => {
  const huge = {
    nalUnits: Array(9000).fill(Uint8Array.of(0x65, 0x88)),
    timestamp: 0,
    keyframe: true,
  };
  const team = new Team();
  const { chief } = team.inCall({
    carol: { camera: (reader) => (reader.onFrame(huge), () => {}) },
    chief: CHIEF,
  });
  expect(await team.settle(chief.requestPush('ops', 'carol'))).toMatchObject({ kind: 'refused' });
  expect(team.ops('carol').lastOutcome).toMatchObject({ cause: 'source-failed' });
});
