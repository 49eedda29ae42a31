import { describe, expect, test } from 'vitest';
import { stripAdditionsOf } from '../support/stripped.js';
import { Team, idOf } from '../support/team.js';

const MEMBERS = {
  alice: { priority: 50 },
  bob: { priority: 10 },
  carol: { priority: 20 },
  chief: { priority: 200, may: ['override', 'emergency', 'cancel-others'] },
};
const NAMES = Object.keys(MEMBERS);
const ROLES = [...NAMES.map((name) => [name]), NAMES].map((names) => ({ names }));

describe.each(ROLES)('with the additions of $names stripped', ({ names }) => {
  function inCall(group) {
    stripAdditionsOf(...names);
    const team = new Team({ group: { wire: '3gpp', ...group } });
    team.inCall(MEMBERS);
    return team;
  }

  test.each(['single', 'self'])(
    '%s arbitration refuses, overrides and frees slots',
    async (how) => {
      const team = inCall({ arbitration: how, acknowledge: true, preemption: 'override' });
      const transmit = (name, options) => {
        const transmission = team.transmit(name, options);
        team.run(2000);
        return transmission;
      };
      const expectOnAir = (...expected) =>
        expect(NAMES.map((name) => team.transmitters(name))).toEqual(NAMES.map(() => expected));
      const [alice, bob] = [transmit('alice'), transmit('bob')];
      expectOnAir('alice', 'bob');
      expect(await transmit('carol').ended()).toMatchObject({ cause: 'limit-reached' });
      expect(await transmit('chief').ended()).toMatchObject({ cause: 'limit-reached' });
      transmit('chief', { override: true });
      expect(await bob.ended()).toMatchObject({
        cause: 'pre-empted',
        inFavourOf: { name: 'chief' },
      });
      expectOnAir('alice', 'chief');
      transmit('carol', { queue: true });
      alice.stop();
      team.run(2000);
      expectOnAir('carol', 'chief');
      const arbitrator = how === 'single' ? idOf('chief') : null;
      expect(NAMES.map((name) => team.ops(name).arbitrator)).toEqual(NAMES.map(() => arbitrator));
    },
  );

  test('an emergency that one raises and another ends is over for all', () => {
    const team = inCall();
    const types = () => (team.run(12_000), NAMES.map((name) => team.ops(name).call.type));
    team.peers.bob.announce('ops', { type: 'emergency' });
    expect(types()).toEqual(NAMES.map(() => 'emergency'));
    team.peers.chief.downgrade('ops');
    expect(types()).toEqual(NAMES.map(() => 'normal'));
  });
});
