/** TS 24.281 10.3: the private call. */
import { describe, expect, test } from 'vitest';
import { ALICE, PRIVATE, YAN, ZED, known } from './device.js';

const [AUTOMATIC, MANUAL] = [0, 1];
const REASON = { reject: 0, media: 1, busy: 2, security: 3, failed: 4 };
const statesOf = (peer) => peer.status().privateCalls.map(({ state }) => state);

function calling(options, manual = false) {
  const all = known(options);
  all.alice.call('zed', { manual });
  all.run(0);
  const call = { callId: all.zed.last('setup').callId, caller: ALICE, callee: ZED };
  const say = (type, elements) => all.zed.tell(type, { ...call, sdp: all.zed.sdp(), ...elements });
  return { ...all, call, say, states: () => statesOf(all.alice) };
}

function called(options, elements) {
  const all = known(options);
  const call = { callId: 3, caller: ZED, callee: ALICE };
  const offer = { mode: AUTOMATIC, callType: PRIVATE, sdp: all.zed.sdp(), ...elements };
  const say = (type, other) => all.zed.tell(type, { ...call, ...offer, ...other });
  say('setup');
  return { ...all, call, say, states: () => statesOf(all.alice) };
}

function active(options) {
  const all = called(options);
  all.zed.follow(all.zed.last('call-accept').sdp);
  all.say('accept-ack');
  all.zed.forget();
  return all;
}

describe('our call', () => {
  test('10.3.2.4.2.1, 10.3.2.4.2.2, 10.3.2.4.2.4, B.3.2, C.2.2: is tried CFP1 times, TFP1 apart', () => {
    const { zed, call, run, states, events } = calling();
    run(119);
    expect(states()).toEqual(['calling']);
    run(1);
    expect(events('private-call-ended')).toMatchObject([{ reason: 'unreachable' }]);
    run(5000);
    expect([zed.types(), zed.times('setup')]).toEqual([['setup'], [0, 40, 80]]);
    expect(zed.last('setup')).toMatchObject({ ...call, mode: AUTOMATIC, callType: PRIVATE });
    expect(zed.places('setup')).toEqual([`${zed.address}:8809`]);
  });

  test.each([
    ['10.3.2.4.2.3, 10.3.2.4.2.6', 'ringing'],
    ['10.3.2.4.2.5, 10.3.2.4.2.6', 'calling'],
  ])('%s: in manual mode, waits TFP2 after its tries while %s', (_, state) => {
    const { zed, say, run, states } = calling({}, true);
    if (state === 'ringing') say('ringing');
    run(30_119);
    expect(states()).toEqual([state]);
    run(1);
    expect([states(), zed.types(), zed.times('setup')]).toEqual([[], ['setup'], [0, 40, 80]]);
    expect(zed.last('setup').mode).toBe(MANUAL);
  });

  test.each([
    [REASON.reject, 'rejected'],
    [REASON.media, 'media-failure'],
    [REASON.busy, 'busy'],
    [REASON.security, 'media-failure'],
    [REASON.failed, 'no-answer'],
  ])('10.3.2.4.2.7: ends when rejected with reason %i', (reason, ours) => {
    const { zed, say, run, events } = calling();
    say('call-reject', { reason });
    run(1000);
    expect(events('private-call-ended')).toMatchObject([{ reason: ours, by: 'them' }]);
    expect(zed.heard).toHaveLength(1);
  });

  test.each([
    [false, 50],
    [true, 20_000],
  ])(
    '10.3.2.4.2.8: is accepted, with manual %s, after %i ms, and needs no keepalive',
    (manual, ms) => {
      const { zed, call, say, run, states } = calling({}, manual);
      run(ms);
      zed.forget();
      say('call-accept');
      run(20_000);
      expect(zed.heard.map(({ message }) => message)).toEqual([{ type: 'accept-ack', ...call }]);
      expect(states()).toEqual(['active']);
    },
  );

  test('10.3.2.4.2.9: is cancelled by a release', () => {
    const { alice, zed, call, run } = calling();
    alice.hangup('zed');
    run(1000);
    expect([zed.times('setup'), zed.times('call-release')]).toEqual([[0], [0, 40, 80]]);
    expect(zed.last('call-release')).toMatchObject(call);
  });

  test('10.3.2.4.6: is not moved by messages of another call, or that do not fit its state', () => {
    const { zed, call, say, states } = calling();
    say('call-accept', { callId: call.callId ^ 1 });
    say('call-reject', { callId: call.callId ^ 1, reason: REASON.reject });
    say('accept-ack');
    say('release-ack');
    expect([states(), zed.types()]).toEqual([['calling'], ['setup']]);
  });
});

describe('a call to us', () => {
  test.each([
    ['10.3.2.4.3.1', 'has no codec of ours', (sdp) => sdp.replace('H264', 'VP8'), REASON.media],
    [
      '10.3.2.4.3.2',
      'offers a MIKEY key',
      (sdp) => `${sdp}a=key-mgmt:mikey AQ==\r\n`,
      REASON.security,
    ],
  ])('%s: is rejected if it %s', (_, __, change, reason) => {
    const { zed, call, states } = called({}, { sdp: change(known().zed.sdp()) });
    expect(zed.heard).toMatchObject([{ message: { type: 'call-reject', ...call, reason } }]);
    expect(states()).toEqual([]);
  });

  test('10.3.2.1: is rejected as busy beyond the limit on calls', () => {
    const { yan } = active({ privateCalls: { max: 1 } });
    const call = { callId: 4, caller: YAN, callee: ALICE };
    yan.tell('setup', { ...call, mode: AUTOMATIC, callType: PRIVATE, sdp: yan.sdp() });
    expect(yan.all('call-reject')).toMatchObject([{ ...call, reason: REASON.busy }]);
  });

  function accepted(mode) {
    const all = called({}, { mode });
    if (mode === MANUAL) all.alice.accept('zed');
    all.run(0);
    return all;
  }

  test.each([
    ['10.3.2.4.3.2, 10.3.2.4.3.3, 10.3.2.4.3.5, C.2.2', AUTOMATIC],
    ['10.3.2.4.4.3, 10.3.2.4.4.4, 10.3.2.4.4.6, C.2.2', MANUAL],
  ])('%s: is accepted CFP4 times, TFP4 apart, in mode %i', (_, mode) => {
    const { zed, call, run, states } = accepted(mode);
    run(119);
    expect(states()).toHaveLength(1);
    run(1);
    expect(states()).toEqual([]);
    run(1000);
    expect([zed.times('call-accept'), zed.all('call-release')]).toEqual([[0, 40, 80], []]);
    expect(zed.last('call-accept')).toMatchObject(call);
  });

  test.each([
    ['10.3.2.4.3.4', 'an acknowledgement', AUTOMATIC],
    ['10.3.2.4.3.4', 'video', AUTOMATIC],
    ['10.3.2.4.4.5', 'an acknowledgement', MANUAL],
    ['10.3.2.4.4.5', 'video', MANUAL],
  ])('%s: is established by %s in mode %i', (_, by, mode) => {
    const { zed, say, run, states } = accepted(mode);
    zed.follow(zed.last('call-accept').sdp);
    if (by === 'video') zed.startVideo();
    else say('accept-ack');
    run(1000);
    expect([states(), zed.times('call-accept')]).toEqual([['active'], [0]]);
  });

  test('10.3.2.4.4.1, 10.3.2.4.4.2, B.3.2: rings in manual mode, and fails after TFP2', () => {
    const { zed, call, run } = called({}, { mode: MANUAL });
    run(60_000);
    expect(zed.heard.map(({ at, message }) => [at, message])).toEqual([
      [0, { type: 'ringing', ...call }],
      [30_000, { type: 'call-reject', ...call, reason: REASON.failed }],
    ]);
  });

  test('10.3.2.4.4.7: is rejected by our user', () => {
    const { alice, zed, call, run } = called({}, { mode: MANUAL });
    alice.reject('zed');
    run(60_000);
    expect(zed.all('call-reject')).toEqual([
      { type: 'call-reject', ...call, reason: REASON.reject },
    ]);
  });

  test.each([AUTOMATIC, MANUAL])(
    '10.3.2.4.4.8: is cancelled in mode %i, and each release is acknowledged and restarts TFP7',
    (mode) => {
      const { zed, call, say, run, states } = called({}, { mode });
      zed.forget();
      for (const waitMs of [900, 900, 1000, 0]) {
        say('call-release');
        run(waitMs);
      }
      expect(zed.heard.map(({ at, message }) => [at, message])).toEqual(
        [0, 900, 1800].map((at) => [at, { type: 'release-ack', ...call }]),
      );
      expect(states()).toEqual([]);
    },
  );
});

describe('a call that is up', () => {
  test('10.3.2.4.5.1 to 10.3.2.4.5.3, C.2.2: is released CFP3 times, TFP3 apart', () => {
    const { alice, zed, call, run, states } = active();
    alice.hangup('zed');
    run(5000);
    expect([states(), zed.times('call-release')]).toEqual([[], [0, 40, 80]]);
    expect(zed.last('call-release')).toEqual({ type: 'call-release', ...call });
  });

  test('10.3.2.4.5.5: is released no more once that is acknowledged', () => {
    const { alice, zed, say, run } = active();
    alice.hangup('zed');
    run(50);
    say('release-ack');
    run(5000);
    expect(zed.times('call-release')).toEqual([0, 40]);
  });

  test('10.3.2.4.5.4, 10.3.2.4.5.7, B.3.2: is released by the other, and its ID ignored for TFP7', () => {
    const { zed, call, say, transmit, run, states } = active();
    const own = transmit({ target: 'zed' });
    run(1000);
    say('call-release');
    expect(zed.all('release-ack')).toEqual([{ type: 'release-ack', ...call }]);
    expect([states(), own.state]).toEqual([[], 'ended']);
    run(999);
    say('setup');
    expect(zed.all('call-accept')).toEqual([]);
    run(1);
    say('setup');
    expect(zed.all('call-accept')).toHaveLength(1);
  });

  test('10.3.2.4.3.2: can be followed within TFP7 by one with another ID', () => {
    const { zed, say } = active();
    say('call-release');
    say('setup', { callId: 4 });
    expect(zed.all('call-accept')).toMatchObject([{ callId: 4 }]);
  });

  test('10.3.2.4.5.6: ends at TFP5 and, by our choice, with a release', () => {
    const { zed, run, states } = active({ privateCalls: { maxCallSeconds: 20 } });
    run(30_000);
    expect([states(), zed.times('call-release')]).toEqual([[], [20_000, 20_040, 20_080]]);
  });

  test('7.2.3.2.4: carries our video to the ports of its SDP, by our choice with no request', () => {
    const { zed, transmit, run } = active();
    transmit({ target: 'zed' });
    run(6000);
    expect(zed.all('request')).toEqual([]);
    expect(['taken', 'rtp', 'rtcp'].flatMap(zed.places)).toEqual(
      [6002, 6000, 6001].map((port) => `${zed.address}:${port}`),
    );
  });

  test("7.2.3.3.5: grants the other's request every T205 until its video comes", () => {
    const { zed, run, events } = active();
    zed.control('request', { priority: 5 });
    run(100);
    zed.startVideo();
    run(950);
    zed.stopVideo();
    zed.control('release');
    run(2000);
    expect(zed.times('granted')).toEqual([0, 80]);
    expect(zed.last('granted')).toMatchObject({
      ...{ user: ZED, videoSsrc: zed.ssrc, priority: 5, duration: 65_535 },
    });
    expect(events('reception-ended')).toMatchObject([{ with: ZED, frames: 10 }]);
  });
});
