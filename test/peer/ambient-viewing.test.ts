import { describe, expect, test } from 'vitest';
import { Team } from '../support/team.js';

const viewer = { may: ['ambient', 'pull', 'private-call'] };

function crew({ alice, chief = viewer, ...options } = {}) {
  const team = new Team({ keys: true, ...options });
  const camera = team.camera();
  const settings = { camera, allowAmbientViewing: true, ...alice };
  team.start({ chief, alice: settings, bob: {} });
  team.run(5000);
  const audit = [];
  team.peers.alice.on('audit', (event) => audit.push(event));
  team.events.alice.length = 0;
  return { team, camera, audit, ...team.peers };
}

const STARTS = {
  viewer: ({ chief }) => chief.pull('alice', { ambient: true }),
  viewed: ({ alice, camera }) => alice.transmit('chief', { ambient: true }).feed(camera),
};

describe.each(['viewer', 'viewed'])('started by the %s', (startedBy) => {
  test('the viewer gets video, while nothing rings or shows, and both ends log it', () => {
    const all = crew({ alice: { privateCalls: { answer: 'ask' } } });
    const { team, audit, alice, chief, bob, camera } = all;
    STARTS[startedBy](all);
    team.run(6000);
    expect(chief.status().privateCalls).toMatchObject([
      { name: 'alice', ambient: true, maySend: false, receiving: [{ name: 'alice' }] },
    ]);
    expect(chief.status().privateCalls[0].receiving[0].frames).toBeGreaterThan(100);
    expect(alice.status()).toMatchObject({ privateCalls: [], cameraUses: [] });
    expect(bob.peers().find(({ name }) => name === 'alice').activity).toEqual(
      chief.peers().find(({ name }) => name === 'bob').activity,
    );
    chief.hangup('alice');
    team.run(3000);
    expect([camera.on, team.events.alice]).toEqual([false, []]);
    const uses = ['started', 'ended'].map((state) => ({
      ...{ type: 'ambient-viewing', state, startedBy },
      ...{ viewer: { name: 'chief' }, viewed: { name: 'alice' } },
    }));
    expect(audit).toMatchObject(uses);
    expect(team.eventsOf('chief', 'ambient-viewing')).toMatchObject(uses);
  });

  test('it ends when a reload takes the permission away', async () => {
    const all = crew();
    const { team, alice, camera } = all;
    STARTS[startedBy](all);
    team.run(2000);
    expect(camera.on).toBe(true);
    const config = team.provision(team.configOf('alice'));
    await alice.reconfigure({ config, camera, link: team.links.alice });
    team.run(2000);
    expect([camera.on, all.chief.status().privateCalls]).toEqual([false, []]);
  });
});

test('it takes none of the room for calls, and hanging up on the viewer gives nothing away', () => {
  const { team, chief, alice, bob, camera } = crew({ alice: { privateCalls: { max: 1 } } });
  chief.pull('alice', { ambient: true });
  team.run(1000);
  bob.call('alice');
  team.run(1000);
  expect(alice.status().privateCalls).toMatchObject([{ name: 'bob', state: 'active' }]);
  expect(alice.hangup('chief')).toBe(0);
  team.run(1000);
  expect(camera.on).toBe(true);
});

describe('it is refused', () => {
  test('by default, and the attempt is logged', async () => {
    const { team, chief, alice, camera, audit } = crew({
      alice: { allowAmbientViewing: undefined },
    });
    expect(await team.settle(chief.pull('alice', { ambient: true }).answered())).toMatchObject({
      message: expect.stringContaining('the file of alice does not set allowAmbientViewing'),
    });
    expect([camera.on, team.events.alice]).toEqual([false, []]);
    expect(audit).toMatchObject([{ state: 'refused', viewer: { name: 'chief' } }]);
    expect(() => alice.transmit('chief', { ambient: true })).toThrow('allowAmbientViewing');
  });

  test('to a viewer without the right, from either end', () => {
    const all = crew({ chief: { may: ['pull'] } });
    expect(() => STARTS.viewer(all)).toThrow('"ambient"');
    STARTS.viewed(all);
    all.team.run(2000);
    expect(all.team.sent('rtp')).toEqual([]);
  });

  test('as a setting that a manager could decide', () => {
    const { chief } = crew({ chief: { may: ['manage'] } });
    expect(() => chief.set('ops', { allowAmbientViewing: true })).toThrow('allowAmbientViewing');
  });

  test('as a source of video to pass on', () => {
    const { team, chief } = crew({ chief: { may: ['ambient', 'push'] } });
    chief.pull('alice', { ambient: true });
    team.run(2000);
    expect(() => chief.relay('ops', 'alice')).toThrow('ambient');
  });
});
