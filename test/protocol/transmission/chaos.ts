import { seededRandom } from '../../../src/index.js';
import { Team, idOf } from '../../support/team.js';

const CHAOS_MS = 8000;
const SETTLE_MS = 3000;
const QUIET_MS = 2000;
const WISHES = [
  {},
  {},
  {},
  { override: true },
  { emergency: true },
  { queue: true },
  { anyway: true },
];

/** Random users, topologies and faults; then a whole network. Returns what is wrong afterwards. */
export function faultsAfterChaos(seed) {
  const random = seededRandom(seed);
  const below = (count) => Math.floor(random() * count);
  const pick = (items) => items[below(items.length)];
  const group = {
    arbitration: pick(['single', 'self']),
    maxTransmitters: 1 + below(3),
    acknowledge: random() < 0.2,
  };
  const team = new Team({ seed, group });
  const names = Array.from({ length: 3 + below(6) }, (_, index) => `peer${index}`);
  const members = Object.fromEntries(
    names.map((name) => [name, { priority: below(3), may: ['override', 'emergency'] }]),
  );
  const alive = () => Object.keys(team.peers);
  team.start(members);

  const problems = [];
  const latest = {};
  const cutLinks = () =>
    new Set(names.flatMap((from) => names.map((to) => from + to)).filter(() => random() < 0.25));
  let cut = new Set();
  team.drops = ({ from, type }, to) => {
    if (type === 'rtp' && latest[from].state !== 'transmitting')
      problems.push(`${from} sent without permission`);
    return cut.has(from + to);
  };
  team.loss = random() * 0.3;
  team.duplication = random() * 0.1;
  team.jitterMs = pick([0, 5, 50]);

  const transmit = (name) => {
    if (team.peers[name] && !team.ops(name).sending)
      latest[name] = team.transmit(name, pick(WISHES));
  };
  const actions = [
    ...Array(8).fill(transmit),
    ...Array(3).fill((name) => team.peers[name]?.stop('ops')),
    (name) => team.kill(name),
    (name) => (team.kill(name), team.add(name, members[name])),
    (name) => (team.peers[name]?.leave('ops'), team.peers[name]?.announce('ops').catch(() => {})),
    () => team.partition(names.filter(() => random() < 0.5)),
    () => team.heal(),
    () => (cut = random() < 0.6 ? cutLinks() : new Set()),
  ];
  for (const end = team.clock.now() + CHAOS_MS; team.clock.now() < end;) {
    team.run(pick([0, 0, 1, 20, 150, 400, 900]) * random());
    pick(actions)(pick(names));
  }

  if (random() < 0.5) {
    team.partition(names.filter(() => random() < 0.5));
    names.filter(() => random() < 0.5).forEach(transmit);
    team.run(3000 * random());
  }

  Object.assign(team, { loss: 0, duplication: 0, jitterMs: 0 });
  cut = new Set();
  team.heal();
  team.run(SETTLE_MS);

  const inState = (state) =>
    alive()
      .filter((name) => team.ops(name).sending?.state === state)
      .sort();
  const senders = inState('transmitting');
  const regular = senders.filter(
    (name) => !team.ops(name).transmitters.find((entry) => entry.name === name)?.anyway,
  );
  const arbitrators = new Set(alive().map((name) => team.ops(name).arbitrator));
  const fit = group.arbitration === 'single' && senders.length > 0 ? senders.map(idOf) : [null];
  const check = (holds, problem) => holds || problems.push(problem);
  check(regular.length <= group.maxTransmitters, `over the limit: ${regular}`);
  check(
    arbitrators.size <= 1 && [...arbitrators].every((user) => fit.includes(user)),
    `arbitrators: ${[...arbitrators]}`,
  );
  check(inState('requesting').length === 0, `still requesting: ${inState('requesting')}`);
  check(
    inState('queued').length === 0 || senders.length >= group.maxTransmitters,
    'queued at a free slot',
  );
  for (const name of alive()) {
    check(
      `${team.transmitters(name)}` === `${senders}`,
      `${name} sees ${team.transmitters(name)}, not ${senders}`,
    );
  }

  // At rest there are heartbeats, the queue's repeats and perhaps an announcement.
  const expected = (QUIET_MS / 200) * senders.length + (QUIET_MS / 400) * inState('queued').length;
  team.air = [];
  team.run(QUIET_MS);
  const chatter = team.air.filter(({ body }) => body).length;
  check(chatter <= expected + 6, `${chatter} messages at rest, not ${expected}`);
  check(`${inState('transmitting')}` === `${senders}`, 'the transmitters changed at rest');
  return problems.map((problem) => `seed ${seed} (${group.arbitration}): ${problem}`);
}
