import { expect, test } from 'vitest';
import { Team } from '../support/team.js';

const ROLE = 'incident-commander';
const officer = { user: { aliases: [ROLE] } };

function crew(options) {
  const team = new Team({ keys: true, ...options });
  const chief = { ...officer, camera: team.camera() };
  team.start({ chief, deputy: officer, alice: { may: ['pull', 'private-call', 'alert'] } });
  return { team, ...team.peers };
}

/** Who has the role, as each peer sees it. */
const holders = (team) =>
  Object.values(team.peers).map((peer) =>
    [peer.status(), ...peer.peers()].flatMap(({ name, aliases }) => (aliases.length ? name : [])),
  );

test.each([
  ['protected', {}],
  ['3gpp', { keys: false, group: { wire: '3gpp' } }],
])('others see a role, and call, pull, watch and alert by it; %s', async (_, options) => {
  const { team, chief, alice } = crew(options);
  expect(chief.takeAlias('Incident-Commander')).toBeUndefined();
  team.run(2000);
  expect(holders(team)).toEqual([['chief'], ['chief'], ['chief']]);
  expect(await team.settle(alice.call(ROLE).answered())).toMatchObject({ name: 'chief' });
  let frames = 0;
  alice.watch(ROLE, { onFrame: () => frames++, onEnd() {} });
  alice.pull(ROLE);
  alice.alert(undefined, { to: ROLE });
  team.run(2000);
  expect(frames).toBeGreaterThan(30);
  expect(chief.status().alerts).toMatchObject([{ name: 'alice', recipient: 'chief' }]);
  expect(alice.hangup(ROLE)).toBe(2);
});

test("a role names its holder's alert, and its holder itself", async () => {
  const { team, chief, alice } = crew();
  chief.takeAlias(ROLE);
  chief.alert();
  team.run(2000);
  expect(alice.acknowledgeAlert(undefined, ROLE)).toEqual(['ops']);
  expect(() => chief.call(ROLE)).toThrow('is our own role');
  expect(await chief.limitCamera(ROLE, { reset: true })).toMatchObject({ name: 'chief' });
  expect(chief.cancelAlert(undefined, ROLE)).toBe(true);
});

test("the last to take it has it, and it is no one's once that user drops it", async () => {
  const { team, chief, deputy, alice } = crew();
  chief.takeAlias(ROLE);
  team.run(2000);
  expect(deputy.takeAlias(ROLE)).toMatchObject({ name: 'chief' });
  team.run(2000);
  expect(holders(team)).toEqual([['deputy'], ['deputy'], ['deputy']]);
  expect([chief.dropAlias(ROLE), deputy.dropAlias(ROLE)]).toEqual([false, true]);
  team.run(2000);
  expect(holders(team)).toEqual([[], [], []]);
  expect(await team.settle(alice.call(ROLE).answered())).toBeInstanceOf(Error);
});

test('it outlasts a restart, unless another has taken it over meanwhile', () => {
  const { team, chief, deputy } = crew();
  chief.takeAlias(ROLE);
  team.run(2000);
  team.add('chief', officer);
  team.run(5000);
  expect(holders(team)).toEqual([['chief'], ['chief'], ['chief']]);
  team.kill('chief');
  team.run(600_000);
  deputy.takeAlias(ROLE);
  team.add('chief', officer);
  team.run(10_000);
  expect(holders(team)).toEqual([['deputy'], ['deputy'], ['deputy']]);
});

test.each([1, 2, 3, 4, 5, 6])('two who take it while apart agree on one; seed %i', (seed) => {
  const { team, chief, deputy } = crew({ seed });
  team.partition(['chief', 'alice'], ['deputy']);
  chief.takeAlias(ROLE);
  deputy.takeAlias(ROLE);
  team.run(20_000);
  team.loss = 0.1;
  team.heal();
  team.run(60_000);
  const [first, ...rest] = holders(team);
  expect(first).toHaveLength(1);
  expect(rest).toEqual([first, first]);
});

test("it must be in the user's credential, whatever the user's own file says", () => {
  const { team, alice } = crew();
  expect(() => alice.takeAlias(ROLE)).toThrow('is not in the user.aliases of alice');
  const overrule = { user: { ...team.configOf('bob', officer).user } };
  expect(() => team.add('bob', { overrule }).takeAlias(ROLE)).toThrow('not permitted');
});
