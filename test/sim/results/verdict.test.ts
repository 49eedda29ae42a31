import { expect, test } from 'vitest';
import { simulate, transmit } from '../support.js';

/** carol is cut off, and transmits beside alice for 1 s, and for the 140 ms in which its end can be repaired. */
const SPLIT = {
  duration: '5s',
  groups: [{ name: 'ops', maxTransmitters: 1 }],
  links: [
    { between: ['alice', 'carol'], reachable: false },
    { between: ['bob', 'carol'], reachable: false },
  ],
  timeline: [transmit('1s', 'alice', { loop: true }), transmit('2s', 'carol', { for: '1s' })],
};

test.each([
  [{ that: 'same-call' }, /^alice, bob: call \d+; carol: call \d+$/],
  [{ that: 'same-call', at: '0s' }, /^alice, bob, carol: none$/],
  [{ that: 'arbitrator', at: '3s' }, /^alice, bob: alice; carol: carol$/],
  [{ that: 'arbitrator', is: 'alice' }, /^carol: none$/],
  [{ that: 'transmitters', peers: 'bob', are: [] }, /^bob: \[alice\]$/],
  [{ that: 'frames-intact', from: 'alice' }, /^carol: 0% \(0 of \d+\)$/],
  [{ that: 'frames-intact', from: 'alice', atMost: '50%' }, /^bob: 100%/],
  [{ that: 'frames-intact', from: 'bob', atMost: '0%' }, /^bob sent no video/],
  [{ that: 'first-picture', from: 'alice', atMost: '10ms' }, /^bob: 270ms; carol: no picture$/],
  [{ that: 'access-time', atMost: '1ms' }, /^alice, carol: 270ms$/],
  [{ that: 'access-time', peers: 'bob', atMost: '1s' }, /^bob: did not ask$/],
  [{ that: 'time-over-limit', atMost: '0s' }, /^1.14s$/],
  [{ that: 'time-over-limit', after: '3s', atMost: '0s' }, /^410ms$/],
  [{ that: 'event', match: { type: 'reception-started' }, never: true }, /^bob: 1, at 1.27s$/],
  [
    { that: 'event', peers: 'alice', match: { type: 'transmit-granted', by: 'bob' } },
    /^alice: none, only { type: transmit-granted, by: alice } at 1.27s$/,
  ],
  [
    { that: 'event', peers: 'bob', after: '2s', match: { type: 'call-joined' } },
    /^bob: none, only/,
  ],
  [
    { that: 'status', peers: 'bob', group: 'ops', match: { arbitrator: null } },
    /arbitrator: alice/,
  ],
  [{ that: 'status', peers: 'bob', match: { link: { upp: true } } }, /{ link: { upp: absent } }/],
  [{ that: 'status', peers: 'bob', match: { groups: [{ transmitters: [] }] } }, /\[alice\]/],
])('%j fails, and says what happened', async (expectation, happened) => {
  const { passed, unmet } = await simulate({ ...SPLIT, expect: [expectation] });
  expect(passed).toBe(false);
  expect(unmet.map((verdict) => verdict.happened)).toEqual([expect.stringMatching(happened)]);
});

test('a pattern takes names for IDs, and numbers and flags as text', async () => {
  const match = {
    arbitrator: 'Alice',
    affiliated: 'yes',
    transmitters: [{ priority: '0' }],
    queue: [],
  };
  const { expectations } = await simulate({
    ...SPLIT,
    expect: [{ that: 'status', peers: 'bob', group: 'ops', match }],
  });
  expect(expectations).toMatchObject([{ passed: true }]);
});

test.each([
  [{ do: 'join' }, /no call/],
  [{ do: 'announce', refused: true }, /^it returned { call/],
  [{ do: 'announce', at: '4.99s' }, /not over by the end/],
  [{ do: 'stop', returns: { stopped: true } }, /^it returned { stopped: false }$/],
  [{ do: 'transmit', override: true }, /lacks the right "override"/],
  [{ do: 'transmit', loop: true, refused: true }, /not over by the end/],
  [{ do: 'leave', group: 'nowhere', refused: true }, /no group "nowhere"/],
])('the step %j fails the run', async (step, happened) => {
  const { unmet } = await simulate({
    duration: '5s',
    timeline: [{ at: '1s', peer: 'bob', ...step }],
  });
  expect(unmet.map((verdict) => verdict.happened)).toEqual([expect.stringMatching(happened)]);
});

test('a transmission sent anyway is not time over the limit', async () => {
  const { summary, passed } = await simulate({
    groups: SPLIT.groups,
    timeline: [transmit('1s', 'alice'), transmit('2s', 'bob', { anyway: true })],
    expect: [{ that: 'transmitters', at: '3s', are: ['alice', 'bob'] }],
  });
  expect([passed, summary.timeOverLimitMs]).toEqual([true, 0]);
});

test('frames intact agrees with what the receivers count, on a looped clip with loss', async () => {
  const { record, summary } = await simulate({
    everyPeer: { repair: { budgetPercent: 0 } },
    links: [{ loss: '1%', delay: '20ms' }],
    timeline: [transmit('1s', 'alice', { for: '10s' })],
  });
  const counted = (peer) =>
    record.events.find((seen) => seen.peer === peer && seen.event.type === 'reception-ended').event
      .frames;
  expect(summary.framesIntact).toMatchObject(
    ['bob', 'carol'].map((to) => ({ to, sent: 300, intact: counted(to) })),
  );
  expect(counted('bob')).toBeLessThan(300);
});
