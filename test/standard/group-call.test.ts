/** TS 24.281 9.3.2: basic call control. */
import { expect, test } from 'vitest';
import { ALICE, BASIC, CALL, EMERGENCY, GROUP, NOW, PERIL, YAN, ZED } from './device.js';
import { gapsOf, inCall, scene, sdpOf } from './device.js';

const ASK = { group: { answer: 'ask' } };

test('9.3.2.4.2.1, 9.3.2.4.2.2, 9.3.2.4.3.1, B.3.1.1: probes every TFG3, and a call at TFG1', () => {
  const { zed, announce, run, ops } = scene();
  announce();
  run(149);
  expect(ops().state).toBe('probing');
  run(6000);
  expect(zed.times('probe')).toEqual([0, 40, 80, 120]);
  expect(zed.last('probe')).toEqual({ type: 'probe', group: GROUP });
  expect(zed.times('announcement')).toEqual([150]);
  expect(zed.last('announcement')).toEqual({
    ...{ type: 'announcement', callId: ops().call.id, callType: BASIC, refreshMs: 10_000 },
    ...{ startTime: NOW, changeTime: NOW, group: GROUP, originator: ALICE, lastChanger: ALICE },
    sdp: expect.stringContaining('m=video 8810'),
  });
});

test('9.3.2.4.3.1, 9.3.2.4.3.6: only the first announcement asks to confirm, and accepts are listed', () => {
  const { zed, announce, run, ops } = scene();
  announce({ confirm: true });
  run(150);
  zed.send('accept', { callId: ops().call.id });
  run(13_334);
  expect(zed.all('announcement').map(({ confirm }) => confirm)).toEqual([true, undefined]);
  expect(ops().call.accepted).toEqual([{ user: ZED, name: 'zed' }]);
});

test('9.3.2.4.3.2: an answer to our probe stops TFG1 and TFG3, and we join its call', () => {
  const { zed, announce, run, ops } = scene();
  announce();
  run(50);
  zed.send('announcement', { probeResponse: true });
  run(6000);
  expect(zed.types()).toEqual(['probe']);
  expect(zed.times('probe')).toEqual([0, 40]);
  expect(ops()).toMatchObject({ state: 'in-call', call: { id: 7, originator: { user: ZED } } });
});

test.each([
  [undefined, []],
  [true, [{ type: 'accept', callId: 7, callType: BASIC, group: GROUP, sender: ALICE }]],
])('9.3.2.4.3.3: a call is joined unasked, with confirm mode %s', (confirm, accepts) => {
  const { alice, zed, run, ops } = scene();
  zed.send('announcement', { confirm });
  expect(ops().state).toBe('in-call');
  run(6000);
  expect(zed.all('accept')).toEqual(accepts);
  // An announcement does not name its sender.
  expect(alice.peers()).toEqual([]);
});

test.each([
  ['9.3.2.4.3.4', true, 1],
  ['9.3.2.4.3.5', undefined, 0],
])('%s: our user accepts a call with confirm mode %s', (_, confirm, accepts) => {
  const { alice, zed, run, ops } = inCall(ASK, { confirm });
  zed.send('probe');
  run(20_000);
  expect([ops().state, zed.types()]).toEqual(['asking', []]);
  alice.accept('ops');
  run(13_334);
  expect(zed.all('accept')).toHaveLength(accepts);
  expect(zed.last('announcement')).toMatchObject({ callId: 7 });
});

test.each([
  ['9.3.2.4.3.7', 'reject', true],
  ['9.3.2.4.3.7', 'reject', undefined],
  ['9.3.2.4.5.1', 'leave', true],
])('%s: our user may %s a call that is offered, in silence', (_, action, confirm) => {
  const { alice, zed, run, ops } = inCall(ASK, { confirm });
  alice[action]('ops');
  run(29_999);
  expect(ops().state).toBe('ignoring');
  run(1);
  expect([ops().state, zed.types()]).toEqual(['idle', []]);
});

test('9.3.2.4.3.8, B.3.1.1: a call that our user does not answer is ignored after TFG4', () => {
  const { zed, run, ops } = inCall(ASK);
  run(20_000);
  zed.send('announcement');
  run(9999);
  expect(ops().state).toBe('asking');
  run(1);
  expect(ops().state).toBe('ignoring');
});

test.each([10_000, 3000])(
  '9.3.2.4.1.1.1, 9.3.2.4.4.1: a call is repeated as we heard it, within a third of its %i ms',
  (refreshMs) => {
    const { zed, run } = inCall({}, { refreshMs, confirm: true });
    run(50 * refreshMs);
    const shares = gapsOf([0, ...zed.times('announcement')]).map((gap) => gap / refreshMs);
    expect(shares.filter((share) => share < 2 / 3 || share > 4 / 3)).toEqual([]);
    expect(Math.max(...shares) - Math.min(...shares)).toBeGreaterThan(0.5);
    expect(zed.all('announcement')).toEqual(
      shares.map(() => ({ type: 'announcement', ...CALL, refreshMs })),
    );
  },
);

test.each([
  ['that another began', () => inCall()],
  ['that we began as an emergency', () => scene()],
])("9.3.2.4.4.2: another's announcement of a call %s restarts TFG2", (_, begin) => {
  const { zed, announce, run, ops } = begin();
  if (!ops().call) announce({ type: 'emergency' });
  run(6000);
  const call = zed.last('announcement');
  zed.forget();
  for (let round = 0; round < 10; round++) {
    zed.send('announcement', call);
    run(6600);
  }
  expect(zed.times('announcement')).toEqual([]);
  run(6734);
  expect(zed.times('announcement')).toHaveLength(1);
});

test('9.3.2.4.1.1.2, 9.3.2.4.2.3: probes get one answer within a twelfth of a second', () => {
  const { zed, run } = inCall();
  const delays = Array.from({ length: 30 }, () => {
    zed.forget();
    zed.send('probe');
    zed.send('probe');
    run(1000);
    expect(zed.all('announcement')).toEqual([
      { type: 'announcement', ...CALL, probeResponse: true },
    ]);
    return zed.times('announcement')[0];
  });
  expect(Math.max(...delays)).toBeLessThan(1000 / 12);
  expect(Math.max(...delays) - Math.min(...delays)).toBeGreaterThan(60);
  run(12_334);
  expect(zed.last('announcement').probeResponse).toBeUndefined();
});

test.each([
  [true, 0],
  [undefined, 1],
])(
  "9.3.2.4.4.2: another's announcement with probe response %s leaves us %i to send",
  (flag, left) => {
    const { zed, yan, run } = inCall();
    zed.send('probe');
    yan.send('announcement', { probeResponse: flag });
    run(1000);
    expect(zed.all('announcement')).toHaveLength(left);
  },
);

test('9.3.2.4.5.1, 9.3.2.4.5.2, 9.3.2.4.5.4: a call that we left is ignored until TFG5 of silence', () => {
  const { alice, zed, run, ops } = inCall();
  alice.leave('ops');
  run(20_000);
  zed.send('announcement');
  zed.send('probe');
  run(29_999);
  expect(ops().state).toBe('ignoring');
  run(1);
  expect([ops().state, zed.types()]).toEqual(['idle', []]);
  zed.send('announcement');
  expect(ops().state).toBe('in-call');
});

test.each([
  ['new', { callId: 8 }],
  ['raised', { callType: EMERGENCY, changeTime: 60 }],
])('9.3.2.4.5.2: by our choice, a call that is %s after we left is joined', (_, elements) => {
  const { alice, zed, run, ops } = inCall();
  alice.leave('ops');
  run(1000);
  zed.send('announcement', elements);
  expect(ops().state).toBe('in-call');
});

test('9.3.2.4.5.3: our user comes back to the stored call with no probe', () => {
  const { alice, zed, announce, run, ops } = inCall();
  alice.leave('ops');
  run(1000);
  announce();
  expect(ops()).toMatchObject({ state: 'in-call', call: { id: 7 } });
  run(13_334);
  expect(zed.types()).toEqual(['announcement']);
});

function leftWhileProbing() {
  const all = scene();
  all.announce();
  all.run(50);
  all.alice.leave('ops');
  return all;
}

test('9.3.2.4.5.5, 9.3.2.4.5.8: leaving while we probe starts no call, and TFG1 ends that state', () => {
  const { zed, run, ops } = leftWhileProbing();
  run(150);
  expect([zed.types(), zed.times('probe')]).toEqual([['probe'], [0, 40]]);
  zed.send('announcement');
  expect(ops().state).toBe('in-call');
});

test('9.3.2.4.5.6: our user calls again after leaving while we probed', () => {
  const { zed, announce, run } = leftWhileProbing();
  run(50);
  announce();
  run(1000);
  expect(zed.times('probe')).toEqual([0, 40, 100, 140, 180, 220]);
  expect(zed.times('announcement')).toEqual([250]);
});

test('9.3.2.4.5.7: the answer to a probe that we gave up is ignored', () => {
  const { zed, run, ops } = leftWhileProbing();
  run(149);
  zed.send('announcement', { probeResponse: true });
  run(29_999);
  expect(ops().state).toBe('ignoring');
});

test('9.3.2.4.1.2, 9.3.2.4.5.9: TFG6 counts from when we first heard, whatever the stated time', () => {
  const { zed, run, ops, events } = inCall({ group: { maxCallSeconds: 60 } });
  run(59_999);
  expect(ops().state).toBe('in-call');
  zed.forget();
  run(1);
  zed.send('announcement');
  run(20_000);
  expect([ops().state, zed.types()]).toEqual(['ignoring', []]);
  expect(events('call-left')).toMatchObject([{ reason: 'max-duration' }]);
});

test.each([
  ['is an emergency', BASIC, { callType: EMERGENCY, startTime: 60 }, true],
  ['is an imminent peril', BASIC, { callType: PERIL, startTime: 60 }, true],
  [
    'is an emergency beside our imminent peril',
    PERIL,
    { callType: EMERGENCY, startTime: 60 },
    true,
  ],
  ['is less urgent and earlier', EMERGENCY, { callType: PERIL, startTime: 40 }, false],
  ['is earlier', BASIC, { startTime: 49, callId: 9 }, true],
  ['is later', BASIC, { startTime: 51, callId: 1 }, false],
  ['is as old, with a lower ID', BASIC, { callId: 6 }, true],
  ['is as old, with a higher ID', BASIC, { callId: 8 }, false],
  ['is earlier, with our ID', BASIC, { startTime: 49, callId: 7 }, true],
])('9.3.2.4.6.1, 9.3.3.4.9: a second call that %s', (_, callType, elements, wins) => {
  const { zed, yan, run } = inCall({}, { callType });
  const sdp = sdpOf('239.77.0.1', { audio: 7100, video: 7000, control: 7200 });
  const rival = { ...CALL, callId: 8, originator: YAN, lastChanger: YAN, sdp, ...elements };
  rival.changeTime = rival.startTime;
  run(200_000);
  yan.send('announcement', rival);
  zed.forget();
  run(13_334);
  expect(zed.last('announcement')).toMatchObject(wins ? rival : { ...CALL, callType });
});

test('9.3.2.4.6.1: by our choice, a loser is told of our call, and video goes on through a merge', () => {
  const { zed, yan, transmit, run, ops } = inCall();
  const own = transmit();
  yan.send('announcement', { callId: 8, originator: YAN });
  run(1000);
  expect(zed.all('announcement')).toMatchObject([{ callId: 7 }]);
  yan.send('announcement', { callId: 6, originator: YAN });
  run(1000);
  expect([ops().call.id, own.state]).toEqual([6, 'transmitting']);
});

test('9.3.2.4.7: a message or a command that does not fit the state changes nothing', () => {
  const { alice, zed, run, ops } = scene();
  for (const type of ['probe', 'emergency-end', 'peril-end', 'broadcast-end']) zed.send(type);
  zed.send('announcement', { group: 'sip:other@example.org' });
  expect(() => alice.accept('ops')).toThrow('awaits an answer');
  run(1000);
  expect([ops().state, zed.types()]).toEqual(['idle', []]);
});
