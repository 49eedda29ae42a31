/** TS 24.281 12.3 and 13.3: video pull and video push. */
import { describe, expect, test } from 'vitest';
import { ALICE, BIT, BROADCAST, GROUP, PRIVATE, PUSH, YAN, ZED, known } from './device.js';
import { withLength } from './tables.js';

const shapeOf = (sdp) => sdp.match(/^(m=\w+|a=(send|recv)\w+)/gm);
const CALL = { callId: 3, caller: ZED, callee: ALICE };
const beside = (device, ...usual) => device.types().filter((type) => !usual.includes(type));

/** The device accepts the call that it has just been offered. */
function accept(device, sdp) {
  const setup = device.last('setup');
  device.follow(setup.sdp);
  device.tell('call-accept', { ...setup, sdp });
  return setup;
}

describe('a pull', () => {
  test('12.3.2.1.1, 12.3.2.1.2: by us is receive-only, and has no transmission control', () => {
    const { alice, zed, run, events } = known({ may: ['pull'] });
    alice.pull('zed');
    run(0);
    const setup = accept(zed, zed.sdp('sendonly', true));
    expect(setup).toMatchObject({ callType: PRIVATE, mode: 0 });
    expect(shapeOf(setup.sdp)).toEqual(['m=audio', 'a=recvonly', 'm=video', 'a=recvonly']);
    zed.startVideo();
    run(1950);
    zed.stopVideo();
    zed.tell('call-release', setup);
    run(2000);
    expect(events('reception-ended')).toMatchObject([{ with: ZED, frames: 20 }]);
    expect(beside(zed, 'rtcp')).toEqual(['setup', 'accept-ack', 'release-ack']);
  });

  test('12.3.2.2.1, 12.3.2.2.2: from us sends the camera once acknowledged, with no transmission control', () => {
    const { zed, camera, run } = known({ hasCamera: true });
    zed.tell('setup', { ...CALL, mode: 0, callType: PRIVATE, sdp: zed.sdp('recvonly', true) });
    const { sdp } = zed.last('call-accept');
    expect(shapeOf(sdp)).toEqual(['m=audio', 'a=sendonly', 'm=video', 'a=sendonly']);
    expect(camera.on).toBe(false);
    zed.tell('accept-ack', CALL);
    run(1000);
    expect(zed.last('rtp').payloadType).toBe(96);
    zed.tell('call-release', CALL);
    run(1000);
    expect(camera.on).toBe(false);
    expect(beside(zed, 'rtcp')).toEqual(['call-accept', 'rtp', 'release-ack']);
  });
});

describe('a push', () => {
  test('13.3.2.1.1, 13.3.2.1.3: by us has call type 6, and is released when the video ends', () => {
    const { zed, transmit, run } = known();
    const own = transmit({ target: 'zed', push: true });
    run(0);
    const { callType, callId } = accept(zed, zed.sdp('recvonly'));
    run(1000);
    own.stop();
    run(1000);
    expect([callType, zed.all('rtp').length > 9]).toEqual([PUSH, true]);
    expect(zed.last('call-release')).toMatchObject({ callId, caller: ALICE, callee: ZED });
  });

  test('13.3.2.1.2, 13.3.2.2.4: to us in manual mode rings, and then gives its video', () => {
    const { alice, zed, run, events } = known();
    zed.tell('setup', { ...CALL, mode: 1, callType: PUSH, sdp: zed.sdp() });
    expect(alice.status().privateCalls).toMatchObject([{ state: 'ringing', purpose: 'push' }]);
    alice.accept('zed');
    run(0);
    zed.follow(zed.last('call-accept').sdp);
    zed.tell('accept-ack', CALL);
    zed.startVideo();
    run(2000);
    expect(beside(zed, 'rtcp')).toEqual(['ringing', 'call-accept']);
    expect(events('reception-started')).toMatchObject([{ with: ZED }]);
  });
});

describe('our request for a push', () => {
  async function requested(target) {
    const all = known({ may: ['remote-push'] });
    const result = all.alice.requestPush(target, 'zed');
    await new Promise(setImmediate);
    all.run(500);
    return { ...all, result };
  }

  test.each([
    [{ result: 0 }, { user: ZED }],
    [{ result: 1, reason: 2 }, { message: expect.stringContaining('yan is busy') }],
  ])('13.3.2.2.1, 13.3.2.2.7: goes once, and takes %o under any ID', async (outcome, settled) => {
    const { team, zed, run, result } = await requested('yan');
    const [request, ...repeats] = zed.all('private-push');
    expect([request, repeats]).toMatchObject([
      { requester: ALICE, source: ZED, recipient: YAN },
      [],
    ]);
    zed.tell('trying', { callId: request.callId ^ 1 });
    run(5000);
    const parties = { notifier: ZED, notified: ALICE, recipient: YAN };
    zed.tell('notify', { callId: request.callId ^ 2, ...parties, ...outcome });
    expect(await team.settle(result)).toMatchObject(settled);
  });

  test('13.3.2.3.1: to a group goes to the source alone, whose broadcast is the answer', async () => {
    const { team, zed, result } = await requested('ops');
    expect(zed.all('group-push')).toMatchObject([{ requester: ALICE, source: ZED, group: GROUP }]);
    expect(zed.places('group-push')).toEqual([`${zed.address}:8809`]);
    zed.send('broadcast', { callType: BROADCAST });
    zed.control('granted', { priority: 0, indicator: BIT.broadcast });
    zed.startVideo();
    expect(await team.settle(result)).toEqual({ user: ZED, name: 'zed' });
  });
});

describe("another's request for a push", () => {
  const REQUEST = { callId: 9, requester: ZED, source: ALICE, recipient: YAN, group: GROUP };
  const NOTICE = { type: 'notify', callId: 9, notifier: ALICE, notified: ZED };

  test('13.3.2.2.2, 13.3.2.2.3, 13.3.2.2.5, 13.3.2.2.6: is answered, pushed, notified and released', () => {
    const { zed, yan, camera, run } = known({ hasCamera: true });
    zed.tell('private-push', REQUEST);
    expect(zed.heard).toMatchObject([{ message: { type: 'trying', callId: 9 } }]);
    const setup = accept(yan, yan.sdp('recvonly'));
    expect(setup).toMatchObject({ callType: PUSH, caller: ALICE, callee: YAN });
    run(1000);
    expect(zed.last('notify')).toEqual({ ...NOTICE, result: 0, recipient: YAN });
    expect(yan.places('rtp')).toEqual([`${yan.address}:6000`]);
    yan.tell('call-release', setup);
    run(1000);
    expect([camera.on, yan.all('release-ack').length]).toEqual([false, 1]);
    expect(zed.all('notify').filter(({ result }) => result !== 0)).toEqual([]);
  });

  test("13.3.2.2.6: fails with the recipient's reason", () => {
    const { zed, yan, run } = known({ hasCamera: true });
    zed.tell('private-push', REQUEST);
    yan.tell('call-reject', { ...yan.last('setup'), reason: 2 });
    run(1000);
    expect(zed.last('notify')).toEqual({ ...NOTICE, result: 1, reason: 2, recipient: YAN });
  });

  test.each([
    [ALICE, 1, undefined],
    [ZED, 0, 1],
  ])(
    '13.3.2.2.3: for the video of %s makes %i calls, since only the camera is sent',
    (id, calls, reason) => {
      const { zed, yan } = known({ hasCamera: true });
      zed.tell('private-push', {
        ...REQUEST,
        video: Buffer.concat([Buffer.of(0), withLength(id)]),
      });
      expect([yan.all('setup').length, zed.last('notify')?.reason]).toEqual([calls, reason]);
    },
  );

  test('13.3.2.3.2: to a group starts a broadcast, which ends with the video', () => {
    const { alice, zed, run } = known({ hasCamera: true });
    zed.tell('group-push', REQUEST);
    run(1000);
    expect(zed.all('broadcast')).toMatchObject([{ originator: ALICE, group: GROUP }]);
    expect(zed.places('rtp')).toEqual(['239.77.0.1:8810']);
    alice.stop('ops');
    run(1000);
    expect(zed.last('broadcast-end')).toMatchObject({ originator: ALICE });
  });

  test('13.3.2.3.2: to a group goes, by our choice, into a call that is running', () => {
    const { zed, run, ops, transmitters } = known({ hasCamera: true });
    zed.send('announcement');
    zed.tell('group-push', REQUEST);
    run(1000);
    expect([ops().call.type, transmitters(), zed.all('broadcast')]).toEqual([
      'normal',
      ['alice'],
      [],
    ]);
  });
});
