import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { withAddedLoss } from '../../../sim/scenario/added-loss.js';
import { builtInScenarios, loadScenario, parseScenario } from '../../../sim/scenario/load.js';
import { expectToPass, failuresOf, isLong } from '../../sim/support.js';

// The quick tier does this for the others.
test.each(builtInScenarios().filter(isLong))(
  '%s passes, and its report has words for all',
  expectToPass,
);

// About one seed in 100 loses a block beyond repair, and this is one (docs/reference/limits.md).
const isKnownMiss = (name, seed, percent) => name === 'long-delay' && seed === 2 && percent === 0;

describe.each([
  [0, [2, 3]],
  [10, [1, 2, 3]],
])('in virtual time, with %i percent of loss added', (percent, seeds) => {
  test.each(builtInScenarios())('%s passes', async (name) => {
    const scenario = withAddedLoss(loadScenario(name), percent / 100);
    const replay = (seed) => `mcv-sim run ${name} --seed ${seed} --loss ${percent}%`;
    const failed = (await failuresOf(scenario, seeds, replay)).filter(
      ({ seed }) => !isKnownMiss(name, seed, percent),
    );
    expect(failed).toEqual([]);
    expect(scenario.expectations).not.toEqual([]);
  });
});

/** No two of its peers hear each other, but all hear a box that is in no group. */
function behindRelay(name) {
  const file = `sim/scenarios/${name}.yaml`;
  const scenario = parse(readFileSync(file, 'utf8'));
  const names = loadScenario(name).peers.map((peer) => peer.name);
  const killed = scenario.timeline.filter((step) => step.do === 'kill').map(({ peer }) => peer);
  const members = (that) => names.filter((each) => that === 'event' || !killed.includes(each));
  return parseScenario(
    {
      ...scenario,
      everyPeer: { ...scenario.everyPeer, maxHops: 2 },
      peers: [...scenario.peers, { name: 'box', groups: [] }],
      links: [...(scenario.links ?? []), { between: names, reachable: false }],
      expect: scenario.expect
        // Those times are for one hop: a newcomer must first be known to the relay.
        .filter(({ that }) => that !== 'first-picture')
        .map((each) =>
          ['event', 'status'].includes(each.that) ? { peers: members(each.that), ...each } : each,
        ),
    },
    file,
  );
}

test.each([
  ...['alert', 'alert-after-restart', 'arbitrator-crash', 'broadcast', 'capabilities'],
  ...['crossed-calls', 'emergency', 'group-call', 'imminent-peril', 'late-join', 'manual-call'],
  ...['mayday', 'override', 'private-call', 'pull', 'push', 'queue', 'remote-push'],
  ...['alias', 'ambient-viewing', 'camera-control', 'emergency-private', 'stop-other'],
])('%s passes when everything goes through a relay', async (name) => {
  expect(await failuresOf(behindRelay(name), [1])).toEqual([]);
});
