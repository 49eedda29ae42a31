/** Where messages go, and what their SDP says. */
import { expect, test } from 'vitest';
import { ALICE, CALL, PRIVATE, ZED, inCall, known, scene, sdpOf } from './device.js';
import { readMonp } from './tables.js';

const linesOf = (sdp) => sdp.trimEnd().split('\r\n');
/** RFC 4566 fixes the order of the sections' other lines, but not that of their attributes. */
const sectionsOf = (sdp) => sdp.split(/^(?=m=)/m).map((section) => linesOf(section));
const containing = (...lines) => expect.arrayContaining(lines);

test.each(['announcement', 'broadcast'])('9.3.1.1.2, 14.6: the SDP of a group call %s', (type) => {
  const { zed, announce, run } = scene();
  announce({ type: type === 'broadcast' ? type : 'normal' });
  run(150);
  const { sdp, callId } = zed.last(type);
  expect(linesOf(sdp)).toEqual([
    ...['v=0', `o=- ${callId} 0 IN IP4 239.77.0.1`, 's=-', 'c=IN IP4 239.77.0.1/255', 't=0 0'],
    ...['m=audio 8812 RTP/AVP 97', 'i=audio component of MCVideo', 'a=rtpmap:97 opus/48000/2'],
    ...['m=video 8810 RTP/AVP 96', 'i=video component of MCVideo', 'a=rtpmap:96 H264/90000'],
    ...['a=fmtp:96 packetization-mode=1', 'm=application 8816 udp MCVideo'],
    'a=fmtp:MCVideo mc_priority=255',
  ]);
});

test('9.3.1.1.2, 9.3.2.1: the ports of a call are those of its SDP, which is repeated unchanged', () => {
  const ports = { audio: 7100, video: 7000, control: 7200 };
  const sdp = sdpOf('239.77.0.1', ports);
  const { zed, transmit, run } = inCall({}, { sdp });
  zed.listen('239.77.0.1', ports);
  transmit();
  run(14_000);
  expect(['taken', 'rtp', 'rtcp'].flatMap(zed.places)).toEqual(
    [7200, 7000, 7001].map((port) => `239.77.0.1:${port}`),
  );
  expect(zed.last('announcement').sdp).toBe(sdp);
});

test('9.3.2.1: an SDP too long to repeat beside our additions is written afresh', () => {
  const { zed, run } = inCall({}, { sdp: `${CALL.sdp}a=note:${'x'.repeat(1000)}\r\n` });
  run(14_000);
  expect(linesOf(zed.last('announcement').sdp)).toContain('m=audio 8812 RTP/AVP 97');
});

test('10.3.1.1.2, 14.6: an offer and an answer have our address, and claim no queueing', () => {
  const { alice, zed, yan, run } = known();
  const { address, port } = alice.status().link;
  alice.call('yan');
  const call = { callId: 3, caller: ZED, callee: ALICE };
  zed.tell('setup', { ...call, mode: 0, callType: PRIVATE, sdp: zed.sdp() });
  run(10);
  for (const { sdp } of [yan.last('setup'), zed.last('call-accept')]) {
    expect(sectionsOf(sdp)).toEqual([
      ['v=0', expect.stringMatching(/^o=- /), 's=-', `c=IN IP4 ${address}`, 't=0 0'],
      containing(`m=audio ${port} RTP/AVP 97`, 'i=audio component of MCVideo', `a=rtcp:${port}`),
      containing(
        `m=video ${port} RTP/AVP 96`,
        'i=video',
        'a=rtpmap:96 H264/90000',
        `a=rtcp:${port}`,
      ),
      [`m=application ${port} udp MCVideo`, 'a=fmtp:MCVideo mc_priority=255'],
    ]);
  }
});

test('9.3.1.1.1, 10.3.1.1.1, 13.3.1: port 8809 gets only MONP, in a group and one-to-one', async () => {
  const { team, alice, zed, transmit, run } = known({
    ...{ may: ['query', 'alert', 'private-call', 'remote-push', 'push'] },
    location: { latitude: 1, longitude: 2 },
  });
  const ignore = (promise) => promise.catch(() => {});
  transmit();
  alice.alert('ops');
  alice.talk('ops');
  for (const target of ['ops', 'zed'])
    [alice.query(target), alice.activity(target)].forEach(ignore);
  ignore(alice.requestPush('yan', 'zed'));
  alice.call('zed');
  await new Promise(setImmediate);
  run(10);
  zed.tell('call-accept', { ...zed.last('setup'), sdp: zed.sdp() });
  transmit({ target: 'zed' });
  run(20_000);
  alice.hangup('zed', 'sending');
  run(1000);
  alice.hangup('zed');
  run(1000);
  const typesTo = (address) =>
    new Set(
      [...team.air, ...team.background]
        .filter(({ destination }) => destination.port === 8809 && destination.address === address)
        .map(({ datagram }) => readMonp(Buffer.from(datagram)).type),
    );
  expect(typesTo('239.77.0.1')).toEqual(new Set(['probe', 'announcement', 'alert']));
  expect(typesTo(zed.address)).toEqual(
    new Set(['private-push', 'setup', 'accept-ack', 'call-release']),
  );
});

test('10.3.1.1.1: port 8809 gets only MONP however long a private call lasts', () => {
  const { zed, run } = scene();
  const call = { callId: 3, caller: ZED, callee: ALICE };
  zed.tell('setup', { ...call, mode: 0, callType: PRIVATE, sdp: zed.sdp() });
  zed.tell('accept-ack', call);
  run(300_000);
  expect(zed.types()).toEqual(['call-accept']);
});
