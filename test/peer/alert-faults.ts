import { seededRandom } from '../../src/index.js';
import { Team } from '../support/team.js';

const STEPS = 40;
const REACH_MS = 1000;

/**
 * Random alerts, cancels, kills and partitions, with state that is lost, rolled back or not written.
 * Returns each breach of: a new alert reaches everyone in range, and in the end all agree with its sender.
 */
export function alertFaults(seed) {
  const random = seededRandom(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const team = new Team({ seed, ...pick([{}, { keys: true }, { group: { wire: '3gpp' } }]) });
  const names = ['chief', 'alice', 'bob', 'carol'];
  const members = {
    chief: { may: ['alert', 'emergency', 'cancel-others'] },
    alice: {},
    bob: {},
    carol: {},
  };
  team.start(members);
  Object.assign(team, { loss: 0.15 * random(), duplication: 0.1, jitterMs: pick([0, 50]) });

  const problems = [];
  const history = Object.fromEntries(names.map((name) => [name, [undefined]]));
  let away = [];
  const shows = (viewer, name) =>
    team.peers[viewer].status().alerts.some((alert) => alert.name === name);
  const restart = (name) => (team.kill(name), team.add(name, members[name]));
  const alert = (name) => {
    if (!team.peers[name]) return;
    const { loss } = team;
    const before = Object.fromEntries(names.map((other) => [other, team.events[other].length]));
    team.loss = 0;
    team.peers[name].alert();
    team.run(REACH_MS);
    team.loss = loss;
    for (const other of Object.keys(team.peers)) {
      if (away.includes(other) !== away.includes(name)) continue;
      const isTold = team.events[other]
        .slice(before[other])
        .some((event) => event.type === 'alert-raised' && event.name === name);
      if (!isTold || !shows(other, name))
        problems.push(`${name}'s new alert did not reach ${other}`);
    }
  };
  const actions = [
    alert,
    alert,
    alert,
    (name) => team.peers[name]?.cancelAlert(),
    (name) => team.peers.chief?.cancelAlert('ops', name),
    (name) => team.peers.chief?.cancelAlert('ops', name),
    (name) => team.kill(name),
    restart,
    (name) => (team.kill(name), (team.stored[name] = pick(history[name])), restart(name)),
    (name) => (team.kill(name), (team.stored[name] = history[name].at(-2)), restart(name)),
    () => team.partition((away = names.filter(() => random() < 0.4))),
    () => ((away = []), team.heal()),
  ];
  for (let step = 0; step < STEPS; step++) {
    team.run(pick([0, 100, 2000, 8000, 40_000]) * random());
    pick(actions)(pick(names));
    for (const name of names)
      if (team.stored[name] !== history[name].at(-1)) history[name].push(team.stored[name]);
  }

  team.loss = 0;
  team.heal();
  team.run(50_000);
  const alive = Object.keys(team.peers);
  for (const name of alive) {
    for (const other of alive.filter((other) => shows(other, name) !== shows(name, name)))
      problems.push(`${other} and ${name} disagree on ${name}'s alert`);
  }
  return problems.map((problem) => `seed ${seed}: ${problem}`);
}
