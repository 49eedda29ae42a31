/** TS 24.581 7.2.3, in the states in which we do not arbitrate. */
import { describe, expect, test } from 'vitest';
import { ALICE, BIT, EMERGENCY, PERIL, XIA, YAN, ZED, inCall, scene } from './device.js';

const THREE = { group: { maxTransmitters: 3 } };
const about = ({ user, ssrc }) => ({ user, videoSsrc: ssrc });

/** Zed arbitrates and sends video. */
function underZed(options) {
  const all = inCall(options);
  all.zed.control('taken', { videoSsrc: all.zed.ssrc });
  all.zed.startVideo();
  all.run(2000);
  all.zed.forget();
  return all;
}

function requesting(all) {
  const own = all.transmit();
  all.run(0);
  return { ...all, own, us: about({ user: ALICE, ssrc: all.zed.last('request').ssrc }) };
}

function permitted(options) {
  const all = requesting(underZed(options));
  all.zed.control('granted', all.us);
  all.run(1000);
  all.zed.forget();
  return all;
}

describe('start-stop and silence', () => {
  test('7.2.1, 7.2.3.2.2: the originator grants itself, with no request', () => {
    const { zed, transmit, run, ops } = scene({ priority: 7 });
    transmit();
    run(1000);
    expect(zed.types().slice(0, 3)).toEqual(['probe', 'announcement', 'granted']);
    expect([zed.times('granted'), zed.all('request')]).toEqual([[150], []]);
    const { ssrc } = zed.last('rtp');
    expect(zed.last('granted')).toMatchObject({ ssrc, videoSsrc: ssrc, user: ALICE, priority: 7 });
    expect(ops().arbitrator).toBe(ALICE);
  });

  test('7.2.2, 7.2.3.2.3, 7.2.3.3.7, 11.1.2: a call in which no one transmits ends at T230', () => {
    const { zed, run, ops, events } = inCall();
    run(599_999);
    zed.send('announcement');
    expect([ops().state, zed.types()]).toEqual(['in-call', ['announcement']]);
    run(1);
    expect(events('call-left')).toMatchObject([{ reason: 'inactivity' }]);
  });

  test('7.2.3.3.3: video stops T230, which starts again after it', () => {
    const { zed, run, ops } = underZed({ group: { inactivitySeconds: 10 } });
    run(20_000);
    zed.stopVideo();
    zed.control('arbitration-release');
    run(9999);
    expect(ops().state).toBe('in-call');
    run(1);
    expect(ops().state).toBe('idle');
  });

  test.each([
    ['7.2.3.2.6, 7.2.3.3.6', 'taken', ({ ssrc }) => ({ videoSsrc: ssrc })],
    ['7.2.3.3.6', 'taken', ({ ssrc }) => ({ party: ZED, audioSsrc: ssrc })],
    ['7.2.3.2.7, 7.2.3.3.4', 'granted', () => ({ priority: 0 })],
  ])('%s: %s names the arbitrator, whose video is then received', (_, type, fieldsOf) => {
    const { zed, run, ops, events, transmitters } = inCall();
    zed.control(type, fieldsOf(zed));
    expect([ops().arbitrator, transmitters()]).toEqual([ZED, ['zed']]);
    zed.startVideo();
    run(2950);
    zed.stopVideo();
    zed.control('arbitration-release');
    run(2000);
    expect(events('reception-ended')).toMatchObject([{ user: ZED, frames: 30 }]);
  });

  test('7.2.3.2.7: whoever grants another is the arbitrator', () => {
    const { zed, yan, run, ops, transmitters } = inCall();
    zed.send('accept');
    zed.control('granted', about(yan));
    [zed, yan].forEach((device) => device.startVideo());
    run(1000);
    expect([ops().arbitrator, transmitters()]).toEqual([ZED, ['yan', 'zed']]);
  });

  test('7.2.3.2.8: video before any call makes us ask for the call, and is then received', () => {
    const { zed, run, events } = scene();
    zed.startVideo();
    run(10);
    expect(zed.types()).toEqual(['probe']);
    zed.send('announcement', { probeResponse: true });
    run(3000);
    expect(events('reception-started')).toHaveLength(1);
  });

  test('7.2.3.1, 7.2.3.3.5: in a group, a request is left to an arbitrator', () => {
    const { zed, run, transmitters } = inCall();
    zed.control('request');
    run(1000);
    expect([zed.types(), transmitters()]).toEqual([[], []]);
  });
});

describe('has no permission', () => {
  test.each([
    [{ next: false }, null, []],
    [{ next: true }, YAN, ['yan']],
  ])('7.2.3.4.4, 7.2.3.4.8: the arbitrator releases, with %o', ({ next }, arbitrator, left) => {
    const { zed, yan, run, ops, transmitters } = underZed();
    if (next) {
      zed.control('granted', about(yan));
      yan.startVideo();
    }
    zed.stopVideo();
    zed.control('arbitration-release', next && { party: YAN });
    expect(ops().arbitrator).toBeNull();
    if (next) yan.control('taken', about(yan));
    run(1000);
    expect([ops().arbitrator, transmitters()]).toEqual([arbitrator, left]);
  });

  test('7.2.3.4.9: an arbitrator that revokes itself is the arbitrator no more', () => {
    const { zed, ops, transmitters } = underZed();
    zed.stopVideo();
    zed.control('revoked', { cause: 1 });
    expect([ops().arbitrator, transmitters()]).toEqual([null, []]);
  });

  test('7.2.3.4.7: a slot that lapsed comes back with its video', () => {
    const { zed, run, transmitters } = underZed();
    zed.stopVideo();
    run(4001);
    expect(transmitters()).toEqual([]);
    zed.startVideo();
    expect(transmitters()).toEqual(['zed']);
  });

  test('7.2.3.4.7: video that follows a release is received, though we missed its claim', () => {
    const { zed, run, transmitters, events } = underZed();
    zed.stopVideo();
    zed.control('arbitration-release');
    run(200);
    zed.startVideo();
    run(3000);
    expect([transmitters(), events('reception-started').length]).toEqual([['zed'], 2]);
  });
});

// The four states keep the same list of transmitters. The request stays pending by its timers.
describe.each([
  [
    'has no permission',
    underZed,
    ['7.2.3.4.6', '7.2.3.4.3', '7.2.3.4.9', '7.2.3.4.5', '7.2.3.4.7'],
  ],
  ['has permission', permitted, ['7.2.3.6.9', '7.2.3.6.3', '7.2.3.6.12', '7.2.3.6.8', '7.2.3.6.5']],
  [
    'pending request',
    (options) => requesting(underZed(options)),
    ['7.2.3.7.9', '7.2.3.7.13', '7.2.3.7.14', '7.2.3.7.2', '7.2.3.7.2'],
  ],
])('%s', (state, begin, clauses) => {
  const [granted, release, revoked, lapse, media] = clauses;
  const isPending = state === 'pending request';
  const timers = isPending ? { requestRepeatMs: 60_000, requestDeadlineMs: 60_000 } : {};

  function withYan() {
    const all = begin({ ...THREE, timers });
    all.zed.control('granted', about(all.yan));
    all.yan.startVideo();
    all.run(1950);
    all.yan.stopVideo();
    return { ...all, hasYan: () => all.transmitters().includes('yan') };
  }

  test.each([
    [`${granted}, ${release}`, 'released', ({ yan }) => yan.control('release')],
    [revoked, 'revoked', ({ zed }) => zed.control('revoked', { user: YAN, cause: 1 })],
  ])('%s: another is granted, received and %s', (_, __, end) => {
    const all = withYan();
    const before = all.own?.state;
    all.xia.control('release');
    expect(all.hasYan()).toBe(true);
    end(all);
    expect(all.hasYan()).toBe(false);
    all.run(2000);
    expect(all.events('reception-ended')).toMatchObject([{ user: YAN, frames: 20 }]);
    expect([all.own?.state, all.ops().arbitrator]).toEqual([before, ZED]);
  });

  test(`${lapse}, 11.1.2: a slot lapses T203 after its last video`, () => {
    const { run, hasYan } = withYan();
    run(3949);
    expect(hasYan()).toBe(true);
    run(2);
    expect(hasYan()).toBe(false);
  });

  test(`${media}: video of an SSRC that no one has claimed is received`, () => {
    const { xia, run, events } = begin({ ...THREE, timers });
    xia.startVideo();
    run(2000);
    expect(events('reception-started').at(-1).user).toBe(`unknown:${xia.address}`);
  });
});

describe('pending request', () => {
  test.each([
    ['7.2.3.2.5, 7.2.3.3.2, 7.2.3.7.6, 7.2.3.7.10, 11.1.2, 11.2.2', 'no one', inCall],
    ['7.2.3.4.2, 7.2.3.7.6', 'an arbitrator that does not answer', underZed],
  ])('%s: C201 requests, T201 apart, and we take arbitration from %s', (_, __, begin) => {
    const { zed, run, own, us } = requesting(begin({ priority: 7 }));
    run(120);
    expect([zed.times('request'), zed.times('taken')]).toEqual([[0, 40, 80], [120]]);
    expect(zed.last('request')).toEqual({
      ...{ type: 'request', ssrc: us.videoSsrc, user: ALICE, priority: 7, indicator: BIT.normal },
    });
    expect(zed.last('taken')).toMatchObject({ ...us, ssrc: us.videoSsrc });
    expect(own.state).toBe('transmitting');
  });

  test.each([
    ['emergency', EMERGENCY, BIT.emergency],
    ['imminent-peril', PERIL, BIT.peril],
  ])('7.2.3.3.2, 7.2.3.7.6: the indicator marks our %s', (type, callType, indicator) => {
    const { zed, announce, transmit, run } = inCall();
    announce({ type });
    transmit();
    run(120);
    expect(zed.last('announcement').callType).toBe(callType);
    expect([zed.last('request'), zed.last('taken')]).toMatchObject([{ indicator }, { indicator }]);
  });

  test.each([
    [false, 'ended'],
    [true, 'transmitting'],
  ])(
    '7.2.3.7.6: by our choice, a limit that we hear is full holds, unless anyway is %s',
    (anyway, state) => {
      const { transmit, run } = underZed({ group: { maxTransmitters: 1 } });
      const own = transmit({ anyway });
      run(120);
      expect(own.state).toBe(state);
    },
  );

  test.each([
    ['a known arbitrator', underZed],
    ['one that we did not know', inCall],
  ])('7.2.3.7.3: a rejection by %s ends the request', async (_, begin) => {
    const all = begin();
    all.zed.send('accept');
    const { zed, own, run, ops } = requesting(all);
    zed.control('rejected', { user: YAN, cause: 1 });
    expect(own.state).toBe('requesting');
    zed.control('rejected', { user: ALICE, cause: 1 });
    run(1000);
    expect([zed.times('request'), zed.all('taken'), ops().arbitrator]).toEqual([[0], [], ZED]);
    expect(await own.ended()).toMatchObject({ cause: 'limit-reached', by: { user: ZED } });
  });

  test.each([
    ['7.2.3.7.4', inCall],
    ['7.2.3.7.5', underZed],
  ])('%s: our user withdraws the request with a release', (_, begin) => {
    const { zed, own, run } = requesting(begin());
    run(50);
    own.stop();
    run(1000);
    expect([zed.times('request'), zed.times('release')[0], zed.all('taken')]).toEqual([
      [0, 40],
      50,
      [],
    ]);
    expect(zed.last('release')).toMatchObject({ user: ALICE });
  });

  test.each([
    ['a known arbitrator', underZed, true],
    ['one that we did not know', inCall, true],
    ['one that names no SSRC', underZed, false],
  ])('7.2.3.6.2, 7.2.3.7.7: a grant by %s starts our video', (_, begin, hasSsrc) => {
    const all = begin();
    all.zed.send('accept');
    const { zed, us, run, ops } = requesting(all);
    run(50);
    zed.control('granted', hasSsrc ? us : { user: ALICE });
    run(2000);
    expect([zed.times('request'), zed.times('rtp')[0], zed.all('taken')]).toEqual([
      [0, 40],
      50,
      [],
    ]);
    expect([zed.last('rtp').ssrc, ops().arbitrator]).toEqual([us.videoSsrc, ZED]);
  });

  test('7.2.3.7.8: a grant that names us as the next arbitrator gives us its list', () => {
    const { zed, yan, xia, us, ops } = requesting(underZed());
    zed.stopVideo();
    zed.control('revoked', { cause: 1 });
    zed.control('granted', { ...us, party: ALICE, list: [about(yan)] });
    expect([ops().arbitrator, zed.last('taken')]).toMatchObject([ALICE, us]);
    xia.control('request');
    expect(zed.all('rejected')).toMatchObject([{ user: XIA, cause: 1 }]);
  });

  test.each([
    ['a higher priority', { priority: 6, ssrc: 1 }, [0, 40, 90, 130], 170],
    ['our priority and a higher SSRC', { priority: 5, ssrc: 2 ** 32 - 1 }, [0, 40, 90, 130], 170],
    ['our priority and a lower SSRC', { priority: 5, ssrc: 1 }, [0, 40, 80], 120],
    ['a lower priority', { priority: 4, ssrc: 2 ** 32 - 1 }, [0, 40, 80], 120],
  ])('7.2.3.7.11: a rival request with %s', (_, fields, requests, takenAt) => {
    const { zed, run } = requesting(inCall({ priority: 5 }));
    run(50);
    zed.control('request', fields);
    run(1000);
    expect([zed.times('request'), zed.times('taken')[0]]).toEqual([requests, takenAt]);
  });

  test('7.2.3.7.12: we learn of an arbitrator, and go on asking', () => {
    const { zed, own, run, ops } = requesting(inCall());
    zed.control('taken', about(zed));
    run(40);
    expect([ops().arbitrator, own.state, zed.times('request')]).toEqual([
      ZED,
      'requesting',
      [0, 40],
    ]);
  });
});

describe('has permission', () => {
  test('7.2.3.6.4: our release ends the video and, by our choice, is repeated', () => {
    const { zed, own, us, run } = permitted();
    own.stop();
    run(1000);
    expect([zed.times('release'), zed.all('rtp')]).toEqual([[0, 40, 80, 120], []]);
    expect(zed.last('release')).toEqual({
      ...{ type: 'release', ssrc: us.videoSsrc, user: ALICE, indicator: BIT.normal },
    });
  });

  test('7.2.3.6.6, 7.2.3.6.7, 11.1.2: with a limit of 30 s, T206 warns at 27 s and T207 releases', () => {
    const { zed, run, events } = permitted({ group: { maxTransmitSeconds: 30 } });
    run(30_000);
    const [[granted], [warning]] = ['transmit-granted', 'transmit-warning'].map(events);
    expect([warning.at - granted.at, warning.remainingMs]).toEqual([27_000, 3000]);
    expect(zed.times('release')[0]).toBe(29_000);
  });

  test('7.2.3.6.7: by our choice, there is no limit unless the group or the grant has one', () => {
    const unlimited = permitted();
    unlimited.run(40_000);
    expect(unlimited.own.state).toBe('transmitting');
    const { zed, us, run } = requesting(underZed());
    zed.control('granted', { ...us, duration: 5 });
    run(6000);
    expect(zed.times('release')[0]).toBe(5000);
  });

  test('7.2.3.6.11: we take arbitration when a release names us', () => {
    const { zed, us, ops } = permitted();
    zed.stopVideo();
    zed.control('arbitration-release', { party: ALICE });
    expect([zed.times('taken'), zed.last('taken'), ops().arbitrator]).toMatchObject([
      [0],
      us,
      ALICE,
    ]);
  });

  test.each([
    [true, [], YAN],
    [false, [400], ALICE],
  ])(
    '7.2.3.6.10, 7.2.3.6.13: a release names another, who takes over: %s',
    (takes, ours, arbitrator) => {
      const all = underZed(THREE);
      const { zed, yan, run, ops } = all;
      zed.control('granted', about(yan));
      yan.startVideo();
      run(2000);
      zed.control('granted', requesting(all).us);
      run(1000);
      zed.stopVideo();
      zed.forget();
      zed.control('arbitration-release', { party: YAN });
      if (takes) yan.control('taken', about(yan));
      run(2000);
      // By our choice, a group is not left without an arbitrator.
      expect([zed.times('taken').slice(0, 1), ops().arbitrator]).toEqual([ours, arbitrator]);
    },
  );

  test.each([
    [{ user: ALICE, cause: 1 }, 'pre-empted'],
    [{ user: ALICE, cause: 2 }, 'time-limit'],
    [{ user: ALICE, cause: 4 }, 'pre-empted'],
    [{ user: ALICE, cause: 5 }, 'stopped'],
    [{ user: ALICE, cause: 255 }, 'other'],
    [{ user: undefined, cause: 4 }, 'pre-empted'],
  ])('9.2.10: a revoke with %o stops our video', async (fields, cause) => {
    const { zed, own, run } = permitted();
    zed.control('revoked', fields);
    run(1000);
    expect([zed.all('rtp'), zed.times('release')[0]]).toEqual([[], 0]);
    expect(await own.ended()).toMatchObject({ result: 'revoked', cause, by: { user: ZED } });
  });

  test('9.2.2, 9.2.31: a message that asks for it is acknowledged', () => {
    const { zed } = permitted();
    zed.control('revoked', { user: ALICE, cause: 4, wantsAck: true });
    expect(zed.all('ack')).toMatchObject([{ source: 0, messageName: 'MCV1\0\0', messageType: 4 }]);
  });

  test('7.2.2, 7.2.3.9.2: leaving the call ends our video, and all that we receive', () => {
    const { alice, zed, run, ops } = permitted();
    alice.leave('ops');
    run(1000);
    expect([zed.all('rtp'), zed.times('release')[0], ops().receiving]).toEqual([[], 0, []]);
    zed.forget();
    run(20_000);
    expect(zed.types()).toEqual([]);
  });
});
