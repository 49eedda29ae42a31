import { join } from 'node:path';
import { expect, test } from 'vitest';
import { hear, speak, upTo } from '../../peer/talking.js';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedCheckout } from '../../support/released.js';
import { Team } from '../../support/team.js';

test.skipIf(lacksRelease()).each([false, true])(
  'a released peer keeps its slot during a talk, and a talk to it is refused; keys: %s',
  async (keys) => {
    const { Peer: Release } = await import(join(await releasedCheckout(), 'dist/src/index.js'));
    const team = new Team({ keys, group: { maxTransmitters: 1 } });
    team.start({ alice: {}, bob: {}, old: { Release } });
    const heard = hear(team, 'bob');
    const video = team.transmit('old');
    team.run(2000);
    const talk = speak(team, 'alice', 100, { emergency: true });
    team.run(1000);
    expect(team.transmitters('old')).toEqual(['old']);
    team.run(3000);
    expect([video.state, heard[0].numbers]).toEqual(['transmitting', upTo(100)]);
    expect(talk.stats.heardBy.map(({ name }) => name)).toEqual(['bob']);

    const toOld = speak(team, 'alice', 100, { target: 'old' });
    team.run(3000);
    expect(toOld.outcome).toMatchObject({
      result: 'refused',
      detail: 'the gateway of old is of a release that has no voice',
    });
  },
  BUILD_TIMEOUT_MS,
);
