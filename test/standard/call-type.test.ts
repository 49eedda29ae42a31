/** TS 24.281 9.3.3: call type control. */
import { describe, expect, test } from 'vitest';
import { ALICE, BASIC, CALL, EMERGENCY, GROUP, NOW, PERIL, YAN, ZED } from './device.js';
import { inCall, scene } from './device.js';

/** What alice says of the call when she is asked. */
function stated({ zed, run }) {
  zed.send('probe');
  run(84);
  const { callType, changeTime, lastChanger } = zed.last('announcement');
  return [callType, changeTime, lastChanger];
}

describe.each([
  ['emergency', EMERGENCY, 'emergency-end', 'emergencySeconds'],
  ['imminent-peril', PERIL, 'peril-end', 'imminentPerilSeconds'],
])('%s', (type, callType, end, limit) => {
  test('9.3.3.4.2, 9.3.3.4.6: a call starts with that type', () => {
    const { zed, announce, run } = scene();
    announce({ type });
    run(150);
    expect(zed.all('announcement')[0]).toMatchObject({
      callType,
      startTime: NOW,
      changeTime: NOW,
      lastChanger: ALICE,
    });
  });

  test('9.3.3.4.3: the answer to our probe gives the call its type', () => {
    const all = scene();
    all.announce();
    all.zed.send('announcement', { callType, changeTime: 55, lastChanger: YAN });
    expect(stated(all)).toEqual([callType, 55, YAN]);
  });

  test('9.3.3.4.3, 9.3.3.4.7.1: a basic call that answers our probe is raised', () => {
    const all = scene();
    all.announce({ type });
    all.zed.send('announcement');
    expect(stated(all)).toEqual([callType, NOW, ALICE]);
  });

  test('9.3.3.4.4, 9.3.3.4.6: a call keeps its type while it waits for our user', () => {
    const { alice, zed, run, ops } = inCall(
      { group: { answer: 'ask' } },
      { callType, confirm: true },
    );
    expect(ops().incomingCall.type).toBe(type);
    alice.accept('ops');
    run(84);
    expect([ops().call.type, zed.last('accept').callType]).toEqual([type, callType]);
  });

  test('9.3.3.4.5: a call that is joined unasked has its type', () => {
    const all = inCall({}, { callType, changeTime: 55, lastChanger: YAN });
    expect(all.ops().call).toMatchObject({ type, typeSetBy: YAN });
    expect(stated(all)).toEqual([callType, 55, YAN]);
  });

  test('9.3.3.4.7.1: our raise is announced at once and, by our choice, repeated', () => {
    const { zed, announce, run } = inCall();
    announce({ type });
    run(5000);
    expect(zed.times('announcement')).toEqual([0, 40, 80, 120, 1120, 2120, 3120, 4120]);
    const raised = { type: 'announcement', ...CALL, callType, changeTime: NOW, lastChanger: ALICE };
    expect(zed.all('announcement')).toEqual(Array(8).fill(raised));
  });

  test('9.3.3.4.8.1, 9.3.3.4.8.2, 9.3.3.4.8.4, 9.3.3.4.8.5, B.3.1.2, C.2.1: our end goes 5 times', () => {
    const all = inCall();
    const { alice, zed, announce, run } = all;
    announce({ type });
    run(10_000);
    zed.forget();
    alice.downgrade('ops');
    run(20_000);
    expect(zed.times(end)).toEqual([0, 1000, 2000, 3000, 4000]);
    const elements = { callId: 7, changeTime: NOW + 10, lastChanger: ALICE, originator: ZED };
    expect(zed.all(end)).toEqual(Array(5).fill({ type: end, group: GROUP, ...elements }));
    expect(stated(all)).toEqual([BASIC, NOW + 10, ALICE]);
  });

  test("9.3.3.4.8.1, 9.3.3.4.8.4: it takes a right to end another's, and our end is dated after it", () => {
    const theirs = { callType, changeTime: NOW + 9000 };
    expect(() => inCall({}, theirs).alice.downgrade('ops')).toThrow('cancel-others');
    const { alice, zed, run } = inCall({ may: ['cancel-others'] }, theirs);
    alice.downgrade('ops');
    run(0);
    expect(zed.all(end)).toMatchObject([{ changeTime: NOW + 9001, lastChanger: ALICE }]);
  });

  test("9.3.3.4.8.3, 9.3.3.4.8.6: another's end makes the call basic", () => {
    const all = inCall({}, { callType });
    all.yan.send(end, { changeTime: 60, lastChanger: YAN });
    expect(stated(all)).toEqual([BASIC, 60, YAN]);
  });

  test('9.3.3.4.8.3, 9.3.3.4.8.6: late copies of a raise and of its end change nothing', () => {
    const { zed, ops } = inCall();
    const raise = ['announcement', { callType, changeTime: 60 }];
    const ended = [end, { changeTime: 60 }];
    const again = ['announcement', { callType, changeTime: 65 }];
    const after = (message) => (zed.send(...message), ops().call.type);
    expect([raise, ['announcement'], ended, raise, again, ended].map(after)).toEqual([
      ...[type, type, 'normal', 'normal', type, type],
    ]);
  });

  test('9.3.3.4.1, 9.3.3.4.8.7, 9.3.3.4.8.8: the type runs out in silence, from when we heard it', () => {
    const all = inCall({ group: { [limit]: 20 } });
    const { zed, yan, run, ops } = all;
    run(5000);
    yan.send('announcement', { callType, changeTime: 60, lastChanger: YAN });
    run(19_999);
    expect(ops().call.type).toBe(type);
    run(1);
    expect([ops().call.type, zed.all(end)]).toEqual(['normal', []]);
    expect(stated(all)).toEqual([BASIC, NOW + 25, ZED]);
  });

  test('9.3.3.4.10, 9.3.3.4.11: the type goes with a call that we leave or reject', () => {
    for (const [answer, action] of [
      ['auto', 'leave'],
      ['ask', 'reject'],
    ]) {
      const { alice, zed, announce, run } = inCall({ group: { answer } }, { callType });
      alice[action]('ops');
      run(30_000);
      announce();
      run(150);
      expect(zed.all('announcement')).toMatchObject([{ callType: BASIC, lastChanger: ALICE }]);
    }
  });

  test('9.3.3.4.12: the end of the other type is discarded', () => {
    const all = inCall({}, { callType });
    all.zed.send(callType === PERIL ? 'emergency-end' : 'peril-end', { changeTime: 60 });
    expect(stated(all)).toEqual([callType, 50, ZED]);
  });
});

test('9.3.3.4.2: a user whose alert is on starts an emergency call', () => {
  const { alice, zed, announce, run } = scene();
  alice.alert('ops');
  announce();
  run(150);
  expect(zed.last('announcement').callType).toBe(EMERGENCY);
});

test('9.3.3.4.7.1: an imminent peril is raised to an emergency, by a user who has the right', async () => {
  const all = inCall({}, { callType: PERIL });
  all.announce({ type: 'emergency' });
  expect(stated(all)).toEqual([EMERGENCY, NOW, ALICE]);
  const { alice } = inCall({ may: [] }, { callType: PERIL });
  await expect(alice.announce('ops', { type: 'emergency' })).rejects.toThrow('lacks the right');
});

test.each([
  ['the same user raises it', BASIC, [EMERGENCY, 61, ZED], true],
  ['the same user lowers it by a step', EMERGENCY, [PERIL, 61, ZED], true],
  ['the same user makes it basic', EMERGENCY, [BASIC, 61, ZED], true],
  ['the same user renews it', EMERGENCY, [EMERGENCY, 61, ZED], true],
  ['the same user raised it earlier', PERIL, [EMERGENCY, 59, ZED], false],
  ['the same user lowered it earlier', EMERGENCY, [BASIC, 59, ZED], false],
  ['another renews it', EMERGENCY, [EMERGENCY, 61, YAN], true],
  ['another set the same type earlier', EMERGENCY, [EMERGENCY, 59, YAN], false],
  ['another raised it to an emergency earlier', PERIL, [EMERGENCY, 59, YAN], true],
  ['another raised it to an imminent peril earlier', BASIC, [PERIL, 59, YAN], true],
  ['another lowers it by a step', EMERGENCY, [PERIL, 61, YAN], false],
  ['another makes it basic', PERIL, [BASIC, 61, YAN], false],
])('9.3.3.4.7.2: an announcement in which %s', (_, ours, theirs, isTaken) => {
  const all = inCall({}, { callType: ours, changeTime: 60 });
  const [callType, changeTime, lastChanger] = theirs;
  all.yan.send('announcement', { callType, changeTime, lastChanger });
  expect(stated(all)).toEqual(isTaken ? theirs : [ours, 60, ZED]);
});

test('9.3.3.4.7.2: by our choice, a basic call keeps its labels when another states later ones', () => {
  const all = inCall();
  all.yan.send('announcement', { changeTime: 61, lastChanger: YAN });
  expect(stated(all)).toEqual([BASIC, 50, ZED]);
});
