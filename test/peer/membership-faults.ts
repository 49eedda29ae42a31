import { expect } from 'vitest';
import { seededRandom } from '../../src/index.js';
import { Managed } from '../support/managed.js';

const NAMES = ['chief1', 'chief2', 'chief3', 'a', 'b', 'c', 'd', 'e'];
const LAYOUTS = [
  NAMES,
  'chief1-a-b-chief2-c-d-chief3-e-chief1 a-c b-d e-c chief1-chief2-chief3 a-e',
];

/**
 * Managers remove, admit and set at random, through partitions, loss, restarts and lost state. Once
 * all can meet, those who are left must agree, hear each other, and be heard by no one else.
 */
export async function survivesFaults(seed) {
  const random = seededRandom(seed);
  const pick = (all) => all[Math.floor(random() * all.length)];
  const crew = new Managed(LAYOUTS[seed % 2], { seed, maxHops: 1 + 3 * (seed % 2) });
  const [made, guests] = [[], {}];
  const managers = () =>
    NAMES.filter((name) => name.startsWith('chief') && !crew.membership(name).removedBy);
  const faults = {
    partition: () => crew.partition(...[0, 1].map(() => crew.names.filter(() => random() < 0.4))),
    heal: () => crew.heal(),
    loss: () => (crew.loss = pick([0, 0.1, 0.3])),
    restart: () => crew.restart(pick(crew.names)),
    // Not a manager, which may be the only one to know of its decision.
    forget: (name = pick(['a', 'b'])) => ((crew.stored[name] = undefined), crew.restart(name)),
    revoke(by = pick(managers()), whom = pick(['chief2', 'chief3', 'c', 'd', 'e'])) {
      if (by && by !== whom) made.push({ by, whom: crew.peers[by].revoke(whom).name });
    },
    set: () => crew.peers[pick(managers())]?.set('ops', { maxTransmitters: pick([2, 3, 4, 5]) }),
    async admit(by = pick(managers()), name = `guest${Object.keys(guests).length}`) {
      if (!by) return;
      const { drops } = crew;
      crew.heal();
      crew.drops = (sent, to) => ![sent.from, to].includes(name) && drops(sent, to);
      await crew.admit(by, name);
      crew.names = [...crew.names, name];
      guests[name] = by;
    },
  };
  const kinds = [...Object.keys(faults), 'revoke', 'revoke', 'partition', 'partition'];
  for (let step = 0; step < 14; step++) {
    await faults[pick(kinds)]();
    crew.run(pick([0, 50, 300, 1000, 4000]));
  }
  crew.heal();
  [crew.loss, crew.drops] = [0, () => false];
  crew.run(70_000);

  // No one removes chief1, so its view is the team's.
  const { decisions, lacking, changingKeys } = crew.membership('chief1');
  const removed = decisions
    .filter(({ kind }) => kind === 'removal')
    .map(({ member }) => member.name);
  const out = (name) => removed.includes(name) || removed.includes(guests[name]);
  for (const name of removed) expect(made.map(({ whom }) => whom)).toContain(name);
  for (const { whom } of made.filter(({ by }) => !out(by))) expect(removed).toContain(whom);
  expect({ lacking, changingKeys }).toEqual({ lacking: [], changingKeys: false });
  const left = crew.names.filter((name) => !out(name)).sort();
  const ids = (name) =>
    crew
      .membership(name)
      .decisions.map(({ id }) => id)
      .sort();
  for (const name of left) {
    expect(ids(name)).toEqual(ids('chief1'));
    expect(crew.ops(name).maxTransmitters).toBe(crew.ops('chief1').maxTransmitters);
  }
  const sender = pick(left);
  expect(crew.audienceOf(sender)).toEqual(left.filter((name) => name !== sender));
  for (const name of crew.names.filter(out).slice(0, 1))
    expect(crew.audienceOf(name).filter((other) => !out(other))).toEqual([]);
}
