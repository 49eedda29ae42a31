/** The released version and today's, in one group that has `wire: 3gpp`. */
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedCheckout } from '../../support/released.js';
import { Team, idOf } from '../../support/team.js';

const may = ['broadcast', 'private-call', 'pull', 'push', 'remote-push', 'query'];

describe.skipIf(lacksRelease()).each([
  ['old', 'new'],
  ['new', 'old'],
])('from %s to %s', (first, second) => {
  let Release;
  beforeAll(async () => {
    ({ Peer: Release } = await import(join(await releasedCheckout(), 'dist/src/index.js')));
  }, BUILD_TIMEOUT_MS);

  function mixed() {
    const team = new Team({ group: { wire: '3gpp' } });
    const member = (name) => ({ may, tags: [name], camera: team.camera(30) });
    team.start({ old: { ...member('old'), Release }, new: member('new'), third: member('third') });
    team.run(2000);
    const framesAt = (name) =>
      team.eventsOf(name, 'reception-ended').map(({ name: from, frames }) => [from, frames]);
    return { team, one: team.peers[first], other: team.peers[second], framesAt };
  }

  test('group video goes both ways, and arbitration is handed over', () => {
    const { team, framesAt } = mixed();
    const arbitrators = () => [first, second, 'third'].map((name) => team.ops(name).arbitrator);
    const own = [first, second].map((name) => [team.transmit(name), team.run(2000)][0]);
    expect(arbitrators()).toEqual(Array(3).fill(idOf(first)));
    own[0].stop();
    team.run(100);
    expect(arbitrators()).toEqual(Array(3).fill(idOf(second)));
    const third = team.transmit('third');
    team.run(2000);
    expect(team.eventsOf('third', 'transmit-granted')).toMatchObject([{ by: { name: second } }]);
    own[1].stop();
    team.run(2000);
    expect([third.state, ...arbitrators()]).toEqual([
      'transmitting',
      ...Array(3).fill(idOf('third')),
    ]);
    expect([framesAt(second), framesAt(first)]).toEqual([
      [[first, own[0].stats.frames]],
      [[second, own[1].stats.frames]],
    ]);
    expect(own[0].stats.frames).toBeGreaterThan(35);
  });

  test('a broadcast is joined, lasts, and ends', async () => {
    const { team, one, framesAt } = mixed();
    await team.settle(one.announce('ops', { type: 'broadcast' }));
    const own = team.transmit(first);
    team.run(40_000);
    expect(team.ops(second).call).toMatchObject({ type: 'broadcast', typeSetBy: idOf(first) });
    expect(() => team.transmit(second)).toThrow('no one else may transmit');
    one.leave('ops');
    team.run(10_000);
    expect([first, second, 'third'].map((name) => team.ops(name).call)).toEqual([null, null, null]);
    expect(team.eventsOf(second, 'call-left')).toMatchObject([{ reason: 'broadcast-ended' }]);
    expect(framesAt(second)).toEqual([[first, own.stats.frames]]);
  });

  test.each(['out of a call', 'in a call'])(
    'capabilities are announced and asked for %s',
    async (when) => {
      const { team, one, other } = mixed();
      if (when === 'in a call') await team.settle(other.announce('ops'));
      team.run(20_000);
      expect(one.peers().find(({ name }) => name === second).capabilities.tags).toEqual([second]);
      for (const target of ['ops', second]) {
        const found = await team.settle(one.query(target, { tags: [second] }));
        expect(found.map(({ name }) => name)).toEqual([second]);
      }
      expect(one.status().mismatches).toEqual([]);
    },
  );

  test('a private call carries video both ways, and is hung up', () => {
    const { team, one, other, framesAt } = mixed();
    one.call(second);
    team.run(20_000);
    const own = [
      team.transmit(first, { target: second }),
      team.transmit(second, { target: first }),
    ];
    team.run(2000);
    for (const transmission of own) transmission.stop();
    team.run(1000);
    one.hangup(second);
    team.run(2000);
    expect([framesAt(second), framesAt(first)]).toEqual([[[first, 20]], [[second, 20]]]);
    expect([one, other].flatMap((peer) => peer.status().privateCalls)).toEqual([]);
  });

  test('a pull gets the camera', async () => {
    const { team, one, framesAt } = mixed();
    expect(await team.settle(one.pull(second).ended())).toMatchObject({ reason: 'finished' });
    team.run(2000);
    expect(framesAt(first)).toEqual([[second, 30]]);
  });

  test('a push arrives as a push', () => {
    const { team, framesAt } = mixed();
    const own = team.transmit(first, { target: second, push: true });
    team.run(3000);
    own.stop();
    team.run(2000);
    expect(team.eventsOf(second, 'private-call-started')).toMatchObject([{ purpose: 'push' }]);
    expect(framesAt(second)).toEqual([[first, 30]]);
  });

  test.each(['third', 'ops'])('a push to %s is made on request', async (target) => {
    const { team, one, framesAt } = mixed();
    expect(await team.settle(one.requestPush(target, second))).toMatchObject({ name: second });
    team.run(4000);
    expect(framesAt('third')).toEqual([[second, 30]]);
  });
});
