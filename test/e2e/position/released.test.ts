import { join } from 'node:path';
import { expect, test } from 'vitest';
import { START, northBy, walk } from '../../peer/walking.js';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedCheckout } from '../../support/released.js';
import { Team } from '../../support/team.js';

test.skipIf(lacksRelease()).each([false, true])(
  'a released peer sees a fix in capabilities and alerts, and is seen; keys: %s',
  async (keys) => {
    const { Peer: Release } = await import(join(await releasedCheckout(), 'dist/src/index.js'));
    const team = new Team({ keys });
    const { alice, old } = team.start({ alice: {}, old: { Release, location: START } });
    const walker = walk(team, 'alice', { metres: 100 });
    alice.alert();
    team.run(60_000);
    expect(old.peers()[0].capabilities.location).toEqual(northBy(100));
    expect(old.status().alerts[0].location).toEqual(northBy(100));
    expect(old.status().dropped.unsupported).toBeGreaterThan(0);
    expect(alice.peers()[0].location).toMatchObject({ measured: false, bearingDegrees: 180 });

    walker.hasFix = false;
    team.run(60_000);
    expect(old.peers()[0].capabilities.location).toBeUndefined();
    expect(old.status().alerts[0].location).toEqual(northBy(100));
  },
  BUILD_TIMEOUT_MS,
);
