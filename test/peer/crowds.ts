import { seededRandom } from '../../src/index.js';
import { Team } from '../support/team.js';

export const namesOf = (count) => Array.from({ length: count }, (_, index) => `peer${index}`);

/** A settled team in one call. The first holds the only slot, and the next `waiters` queue in order. */
export function queueOf({ size = 12, waiters = size - 2, linkKbps = 1300, ...options } = {}) {
  const team = new Team({ ...options, group: { maxTransmitters: 1, ...options.group } });
  const names = namesOf(size);
  const settings = { linkKbps, may: ['emergency', 'alert', 'private-call'] };
  for (const name of names) team.add(name, settings);
  team.run(10_000);
  team.peers.peer0.transmit('ops');
  team.run(1000);
  const queue = names.slice(1, 1 + waiters);
  for (const name of queue) {
    team.peers[name].transmit('ops', { queue: true });
    team.run(100);
  }
  team.run(10_000);
  team.air = [];
  team.background = [];
  return { team, queue, settings, last: names.at(-1) };
}

export const queueAt = (team, name) => team.ops(name).queue.map((waiter) => waiter.name);

export const eventsIn = (team, type) =>
  Object.keys(team.peers).flatMap((name) => team.eventsOf(name, type));

/** Runs until that member has the slot, and returns how long that took. */
export function msUntilGranted(team, name, limitMs = 10_000) {
  let ms = 0;
  for (; team.ops(name).sending.state !== 'transmitting' && ms < limitMs; ms += 10) team.run(10);
  return ms;
}

/** A crowded queue under loss, deaths and withdrawals, and then served. Returns what went wrong. */
export function faultsInCrowd(seed) {
  const random = seededRandom(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const [arbitration, linkKbps] = [pick(['single', 'self']), pick([0, 650, 3900])];
  const crowd = queueOf({ seed, size: pick([12, 16, 24]), linkKbps, group: { arbitration } });
  const { team, last } = crowd;
  const problems = [];
  team.loss = 0.1 * random();
  const gone = crowd.queue.filter(() => random() < 0.2);
  for (const name of gone) {
    team.run(3000 * random());
    if (random() < 0.7) team.kill(name);
    else team.peers[name].stop('ops');
  }
  const queue = crowd.queue.filter((name) => !gone.includes(name));
  team.run(pick([0, 2000, 60_000]));
  // The first repeats at the usual pace, at which three losses in a row hide it for a moment.
  const shown = queueAt(team, last).filter((name) => queue.indexOf(name) > 0);
  if (`${shown}` !== `${queue.slice(1)}`) problems.push(`the queue is shown as ${shown}`);

  team.loss = 0;
  team.run(500);
  let holder = 'peer0';
  for (const next of queue) {
    if (random() < 0.2) team.kill(holder);
    else team.peers[holder].stop('ops');
    if (msUntilGranted(team, next) > 5000) problems.push(`${next} was not served in its turn`);
    team.run(1500 * random());
    holder = next;
  }
  const wrongly = [...eventsIn(team, 'peer-overdue'), ...eventsIn(team, 'peer-lost')].filter(
    ({ name }) => team.peers[name] && name !== queue[0],
  );
  for (const { type, name } of wrongly) problems.push(`${type} for ${name}`);
  return problems.map((problem) => `seed ${seed} (${arbitration}, ${linkKbps}): ${problem}`);
}
