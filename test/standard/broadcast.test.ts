/** TS 24.281 9.4: the broadcast group call. */
import { expect, test } from 'vitest';
import { ALICE, BIT, BROADCAST, GROUP, YAN, ZED, inCall, scene } from './device.js';

const ASK = { group: { answer: 'ask' } };

function broadcastTo(options) {
  const all = scene(options);
  const repeat = (elements) => all.zed.send('broadcast', { callType: BROADCAST, ...elements });
  repeat();
  return { ...all, repeat };
}

test('9.4.2.4.1, 9.4.2.4.9, B.3.3: our broadcast begins with no probe, and is repeated every TFB2', () => {
  const { zed, announce, run, ops } = scene();
  announce({ type: 'broadcast' });
  run(10_000);
  expect([zed.types(), zed.times('broadcast')]).toEqual([['broadcast'], [0, 3000, 6000, 9000]]);
  const elements = { callId: ops().call.id, callType: BROADCAST, originator: ALICE, group: GROUP };
  expect(zed.all('broadcast')).toMatchObject(Array(4).fill(elements));
});

test('9.4.2.4.1: our video is marked as a broadcast, and by our choice a probe is answered', () => {
  const { zed, announce, transmit, run } = scene();
  announce({ type: 'broadcast' });
  transmit();
  run(1000);
  expect(zed.last('taken')).toMatchObject({ indicator: BIT.broadcast, permission: 0 });
  zed.send('probe');
  run(84);
  expect(zed.all('broadcast')).toHaveLength(2);
});

test('9.4.2.4.7: our end stops TFB2 and, by our choice, is repeated', () => {
  const { alice, zed, announce, run, ops } = scene();
  announce({ type: 'broadcast' });
  run(1000);
  const end = { type: 'broadcast-end', callId: ops().call.id, group: GROUP, originator: ALICE };
  zed.forget();
  alice.leave('ops');
  run(20_000);
  expect(zed.heard.map(({ at, message }) => [at, message])).toEqual(
    [0, 1000, 2000, 3000, 4000].map((at) => [at, end]),
  );
  expect(ops().state).toBe('idle');
});

test('9.4.2.4.2, 7.2.3.2.9: a listener gets the video, sends nothing and may not transmit', () => {
  const { zed, transmit, run, ops, events } = broadcastTo();
  expect(ops().call).toMatchObject({ id: 7, type: 'broadcast', typeSetBy: ZED });
  zed.control('granted', { priority: 0, indicator: BIT.broadcast });
  zed.startVideo();
  zed.send('probe');
  run(20_000);
  expect(events('reception-started')).toMatchObject([{ user: ZED }]);
  expect(() => transmit()).toThrow('no one else may transmit');
  expect(zed.types().filter((type) => type !== 'rtcp')).toEqual([]);
});

test('9.4.2.4.3: our user accepts, which stops TFB3', () => {
  const { alice, zed, run, ops } = broadcastTo(ASK);
  expect(ops().state).toBe('asking');
  alice.accept('ops');
  run(60_000);
  expect([ops().state, zed.types()]).toEqual(['in-call', []]);
});

test('9.4.2.4.5, B.3.3: our user does not answer within TFB3', () => {
  const { run, ops } = broadcastTo(ASK);
  run(29_999);
  expect(ops().state).toBe('asking');
  run(1);
  expect(ops().state).toBe('ignoring');
});

test.each([
  ['9.4.2.4.4, 9.4.2.4.10', 'reject', ASK],
  ['9.4.2.4.6, 9.4.2.4.10', 'leave', {}],
])('%s: after we %s, each repeat is ignored and restarts TFB1', (_, action, options) => {
  const { alice, zed, repeat, run, ops } = broadcastTo(options);
  alice[action]('ops');
  run(200_000);
  repeat();
  run(299_999);
  expect(ops().state).toBe('ignoring');
  run(1);
  expect([ops().state, zed.types()]).toEqual(['idle', []]);
});

test.each(['in-call', 'ignoring'])('9.4.2.4.8: only its own end releases it, while %s', (state) => {
  const { alice, zed, repeat, run, ops } = broadcastTo();
  if (state === 'ignoring') alice.leave('ops');
  zed.send('broadcast-end', { callId: 8 });
  run(2000);
  expect(ops().state).toBe(state);
  zed.send('broadcast-end');
  // By our choice, a repeat that the end overtook does not start it again.
  run(999);
  repeat();
  expect(ops().call).toBeNull();
  run(1);
  expect(ops().state).toBe('idle');
});

test('9.4.2.4.2, 9.4.2.4.8: a broadcast may use the ID of one that has ended', () => {
  const { zed, repeat, run, ops } = broadcastTo();
  for (const round of [1, 2]) {
    zed.send('broadcast-end');
    expect(ops().call, `round ${round}`).toBeNull();
    run(1000);
    repeat();
    expect(ops().call, `round ${round}`).toMatchObject({ id: 7, type: 'broadcast' });
  }
});

test('9.4.2.4.11, B.3.3: a listener leaves at TFB1, whatever the repeats, and joins at the next', () => {
  const { repeat, run, ops } = broadcastTo();
  run(299_999);
  repeat();
  expect(ops().state).toBe('in-call');
  run(1);
  expect(ops().state).toBe('idle');
  repeat();
  expect(ops().state).toBe('in-call');
});

test('9.4.2.4.2: by our choice, a broadcast replaces a basic call', () => {
  const { zed, yan, ops } = inCall();
  yan.send('broadcast', { callId: 8, callType: BROADCAST, originator: YAN });
  zed.send('announcement');
  expect(ops().call).toMatchObject({ id: 8, type: 'broadcast', typeSetBy: YAN });
});
