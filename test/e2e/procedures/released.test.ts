import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedCheckout } from '../../support/released.js';
import { Team } from '../../support/team.js';

test.skipIf(lacksRelease()).each([false, true])(
  'beside a released peer, each procedure works or says that it did not; keys: %s',
  async (keys) => {
    const { Peer: Release } = await import(join(await releasedCheckout(), 'dist/src/index.js'));
    const team = new Team({ keys });
    const camera = team.camera();
    const may = ['ambient', 'pull', 'stop-others', 'control-camera', 'private-call', 'alert'];
    const { chief, old } = team.start({
      chief: { may: [...may, 'emergency'], user: { aliases: ['commander'] } },
      alice: {},
      old: { Release, camera },
    });
    chief.takeAlias('commander');
    team.run(3000);
    expect(old.peers().map(({ name }) => name)).toContain('chief');

    // It must not take an ambient pull for an ordinary one, which would show.
    const ambient = await team.settle(chief.pull('old', { ambient: true }).answered());
    expect([ambient instanceof Error, camera.on]).toEqual([true, false]);
    const limited = await team.settle(chief.limitCamera('old', { kbps: 100 }));
    expect(limited.message).toContain('of a release that cannot change its video');

    const video = team.transmit('old');
    team.run(2000);
    const stopped = await team.settle(chief.stopOther('ops', 'old'));
    expect(stopped.message).toContain('of a release that cannot be stopped');
    expect(video.state).toBe('transmitting');

    const call = await team.settle(chief.call('old', { emergency: true }).answered());
    expect(call).toMatchObject({ state: 'active', emergency: true });
    chief.alert(undefined, { to: 'alice' });
    team.run(1000);
    expect(old.status().alerts).toMatchObject([{ name: 'chief' }]);
  },
  BUILD_TIMEOUT_MS,
);
