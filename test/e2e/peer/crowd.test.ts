import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { faultsInCrowd, msUntilGranted, queueAt, queueOf } from '../../peer/crowds.js';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedCheckout } from '../../support/released.js';

const SEEDS = Number(process.env.MCV_CHAOS_SEEDS ?? 60);

test.each(Array.from({ length: SEEDS }, (_, index) => 4 + index))(
  'a crowded queue survives random faults (seed %i)',
  (seed) => expect(faultsInCrowd(seed)).toEqual([]),
);

describe.skipIf(lacksRelease()).each([{ keys: false }, { keys: true }])('with %j', ({ keys }) => {
  test(
    'a released peer that joins a slow crowd times no one out, also as its arbitrator',
    async () => {
      const { Peer: Release } = await import(join(await releasedCheckout(), 'dist/src/index.js'));
      const { team, queue } = queueOf({ keys, linkKbps: 650 });
      const released = team.add('released', { Release, priority: 200, may: ['override'] });
      team.run(2000);
      released.transmit('ops', { override: true });
      expect(msUntilGranted(team, 'released')).toBeLessThan(500);
      for (let second = 0; second < 90; second++) {
        team.run(1000);
        expect(queueAt(team, 'released')).toEqual(queue);
      }
      expect(team.ops(queue[0]).arbitrator).toBe('sip:released@example.org');
      expect(team.eventsOf('released', 'peer-lost')).toEqual([]);
      expect(released.peers()).toHaveLength(12);
      released.stop('ops');
      expect(msUntilGranted(team, queue[0])).toBeLessThan(500);
    },
    BUILD_TIMEOUT_MS,
  );
});
