import { expect, test } from 'vitest';
import { simulate, transmit } from '../support.js';

const peers = [
  { name: 'alice', may: ['pull', 'push', 'remote-push'] },
  'bob',
  { name: 'drone', camera: 'sample' },
];
/** So that loss costs frames. */
const everyPeer = { repair: { budgetPercent: 0 } };
const pull = { at: '1s', peer: 'alice', do: 'pull', user: 'drone' };
const pushBy = (target) => ({ at: '1s', peer: 'alice', do: 'push', by: 'drone', target });
const relay = (target) => ({ at: '2.5s', peer: 'alice', do: 'push', relay: 'drone', target });

// The sample has 120 frames and a keyframe every 30. A relay starts at the last keyframe.
test.each([
  ['a push', [transmit('1s', 'alice', { target: 'bob', push: true })], 'alice', 'bob', 120],
  ['a pull', [pull], 'drone', 'alice', 120],
  ['a remote push to a user', [pushBy('bob')], 'drone', 'bob', 120],
  ['a remote push to a group', [pushBy('ops')], 'drone', 'bob', 120],
  ['a relay to a user', [pull, relay('bob')], 'alice', 'bob', 90],
  ['a relay to a group', [pull, relay('ops')], 'alice', 'bob', 90],
  [
    'a relay whose step has names in another case',
    [pull, { ...relay('Bob'), relay: 'Drone' }],
    'alice',
    'bob',
    90,
  ],
])('%s is counted frame by frame, and its loss is seen', async (_, timeline, from, to, sent) => {
  const pairOf = async (steps) => {
    const { summary } = await simulate({ peers, everyPeer, duration: '7s', timeline: steps });
    return summary.framesIntact.find((pair) => pair.from === from && pair.to === to);
  };
  expect(await pairOf(timeline)).toMatchObject({ sent, intact: sent });
  const damaged = await pairOf([...timeline, { at: '3s', do: 'link', from, to, loss: '20%' }]);
  expect(damaged.sent).toBe(sent);
  expect(damaged.intact).toBeLessThan(sent);
});

test.each(['drone', 'Drone'])(
  'the first picture of a pull of %s counts from the request, and a hangup ends what is due',
  async (user) => {
    const { summary } = await simulate({
      peers,
      links: [{ delay: '100ms' }],
      timeline: [
        { ...pull, user },
        { at: '2.5s', peer: 'alice', do: 'hangup' },
      ],
    });
    // Setup, accept, acknowledgement and video each cross the link.
    expect(summary.firstPictureMs.min).toBeGreaterThanOrEqual(400);
    expect(summary.framesIntact[0].sent).toBeLessThan(45);
  },
);
