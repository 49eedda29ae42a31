import { expect, test } from 'vitest';
import { randomBytes } from '../../src/runtime/random.js';
import { Team } from '../support/team.js';

test('10,000 junk datagrams a second cost no frame and delay no grant', () => {
  const team = new Team({ keys: true });
  team.inCall(['alice', 'bob']);
  const stream = team.transmit('alice');
  team.run(1000);
  const below = (limit) => Math.floor(team.random() * limit);
  const outsider = team.network.link('outsider');
  const flood = (durationMs) => {
    const real = [...team.air, ...team.background].filter(({ from }) => from !== 'outsider');
    for (let count = 0; count < 10 * durationMs; count++) {
      const { destination, datagram } = real[below(real.length)];
      const junk = count % 2 ? Buffer.from(datagram) : randomBytes(team.random, 1 + below(100));
      junk[below(junk.length)] ^= 1 << below(8);
      outsider.send(destination, junk);
      team.run(0.1);
    }
  };
  flood(1000);
  const request = team.transmit('bob');
  flood(10);
  expect(request.state).toBe('transmitting');
  flood(1000);
  stream.finish();
  team.run(1000);
  expect(team.eventsOf('bob', 'reception-ended')).toMatchObject([
    { frames: stream.stats.frames, lostPackets: 0, reason: 'released' },
  ]);
  expect(stream.stats).toMatchObject({ frames: 29, droppedFrames: 0 });
});
