import { expect, test } from 'vitest';
import { Team } from '../support/team.js';

function crew({ drone, ...options } = {}) {
  const team = new Team({ keys: true, ...options });
  const settings = { convert: (camera) => camera, canLimit: () => true, ...drone };
  team.start({ chief: { may: ['control-camera'] }, drone: settings, bob: {} });
  const limit = (change) => team.settle(team.peers.chief.limitCamera('drone', change));
  return { team, settings, limit, ...team.peers };
}

test.each([
  ['protected', {}],
  ['3gpp', { keys: false, group: { wire: '3gpp' } }],
])('limits add up, outlast a restart, and are lifted by a reset; %s', async (_, options) => {
  const { team, settings, limit } = crew(options);
  await limit({ size: '320x180' });
  team.loss = 0.3;
  expect((await limit({ kbps: 200 })).limits).toEqual({ size: '320x180', kbps: 200 });
  team.loss = 0;
  expect(team.eventsOf('drone', 'camera-limited')).toHaveLength(2);
  team.add('drone', settings);
  team.run(3000);
  expect(team.peers.drone.status().cameraLimits).toMatchObject({
    ...{ size: '320x180', kbps: 200 },
    by: { name: 'chief' },
  });
  expect((await limit({ reset: true, frameRate: 5 })).limits).toEqual({ frameRate: 5 });
  await team.peers.drone.limitCamera('drone', { reset: true });
  expect(team.peers.drone.status().cameraLimits).toBeNull();
});

test('a request that is heard again undoes no later change, even after a restart', async () => {
  const { team, settings, limit } = crew();
  await limit({ kbps: 100 });
  const [first] = team.sent('camera-request');
  await limit({ kbps: 900 });
  for (const restart of [false, true]) {
    if (restart) team.add('drone', settings);
    team.replay(first);
    team.run(1000);
    expect(team.peers.drone.status().cameraLimits.kbps).toBe(900);
  }
});

test.each([
  [{}, 'give a size, a frame rate or a bit rate'],
  [{ size: '321x180' }, 'even sides'],
  [{ frameRate: 0 }, 'frameRate'],
  [{ kbps: 10 }, 'kbps'],
  [{ size: '160x90' }, 'do not allow that size'],
])('%j is refused', async (change, message) => {
  const { limit, drone } = crew({ group: { resolutions: ['320x180'] } });
  expect((await limit(change)).message).toContain(message);
  expect(drone.status().cameraLimits).toBeNull();
});

test('it needs the right, a gateway that can encode, and an answer', async () => {
  const { team, limit, bob } = crew({ drone: { canLimit: () => false } });
  await expect(bob.limitCamera('drone', { kbps: 100 })).rejects.toThrow('"control-camera"');
  expect((await limit({ kbps: 100 })).message).toContain('takes ffmpeg');
  team.kill('drone');
  expect((await limit({ kbps: 100 })).message).toContain('does not answer');
});
