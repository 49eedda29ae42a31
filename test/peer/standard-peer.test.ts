/** Our peers beside one that is played by the test, and sends only what the standard has. */
import { describe, expect, test } from 'vitest';
import { USUAL_CODEC } from '../../src/codec/registry.js';
import { RtpSender } from '../../src/transport/rtp-sender.js';
import { decodeMonp, encodeMonp } from '../../src/wire/3gpp/monp.js';
import {
  decodeTransmissionControl,
  encodeTransmissionControl,
} from '../../src/wire/3gpp/rtcp-app.js';
import { OPS, Team, frame, idOf } from '../support/team.js';

const ZED = idOf('zed');
const SSRC = 0x22222222;
const sdpOf = (address, video, control) =>
  [
    ...['v=0', `o=- 1 0 IN IP4 ${address}`, 's=-', `c=IN IP4 ${address}`, 't=0 0'],
    ...[`m=video ${video} RTP/AVP 96`, 'a=rtpmap:96 H264/90000'],
    ...[`m=application ${control} udp MCVideo`, ''],
  ].join('\r\n');
const announcement = (elements) => ({
  ...{ type: 'group-call-announcement', callId: 7, callType: 'basic-group', refreshMs: 10_000 },
  ...{ startTime: 50, changeTime: 50, group: OPS.id, originator: ZED, lastChanger: ZED },
  ...{ sdp: sdpOf(OPS.address, 8810, 8816), ...elements },
});

function withZed(members, group = {}) {
  const team = new Team({ group: { wire: '3gpp', ...group } });
  const peers = team.start(members);
  const link = team.network.link('zed');
  const send = (to, datagram) => (link.send(to, datagram), team.run(100));
  const zed = {
    address: link.status().address,
    signal: (monp, address = OPS.address) => send({ address, port: 8809 }, encodeMonp(monp)),
    control: (packet, to = { address: OPS.address, port: 8816 }) =>
      send(to, encodeTransmissionControl([{ ssrc: SSRC, ackRequired: false, ...packet }])),
    video(frames, to = { address: OPS.address, port: 8810 }) {
      const sender = new RtpSender({
        ...{ ssrc: SSRC, firstSequence: 9, cname: ZED, clock: team.clock, random: team.random },
        ...{ maxDatagramBytes: 1200, codecOf: () => USUAL_CODEC, time: { origin: 0 } },
        sendRtp: ({ packets }) => packets.forEach((packet) => link.send(to, packet)),
      });
      for (let index = 0; index < frames; index++) {
        sender.write(frame(index, { bytes: 100 }));
        team.run(100);
      }
    },
  };
  const lastMonp = (type, from) => decodeMonp(team.sent(type, from).at(-1).datagram);
  return { team, zed, lastMonp, ...peers };
}

describe('a group call', () => {
  test('is joined and repeated with its own times, whatever our clock says', () => {
    const { team, zed, lastMonp } = withZed(
      { alice: { wallOffsetMs: 1.7e12 } },
      { maxCallSeconds: 60 },
    );
    zed.signal(announcement({ confirm: true }));
    expect(team.ops('alice').call).toMatchObject({ id: 7, originator: { name: 'zed' } });
    expect(lastMonp('accept')).toMatchObject({ callId: 7, sender: idOf('alice') });
    zed.signal({ type: 'group-call-probe', group: OPS.id });
    expect(lastMonp('announcement')).toMatchObject({
      ...{ startTime: 50, changeTime: 50, originator: ZED, probeResponse: true },
    });
    expect(team.peers.alice.peers()).toEqual([]);
  });

  test.each([
    ['an earlier start', -1, 0xffff, true],
    ['a later start', 1, 0, false],
    ['the same start and a lower ID', 0, 0, true],
    ['the same start and a higher ID', 0, 0xffff, false],
  ])('with %s is merged as its own members would', (_, laterBy, callId, wins) => {
    const { team, zed, alice, lastMonp } = withZed({ alice: { wallOffsetMs: 1.7e12 } });
    alice.announce('ops');
    team.run(200_000);
    const startTime = lastMonp('announcement').startTime + laterBy;
    zed.signal(announcement({ callId, startTime, changeTime: startTime }));
    expect(team.ops('alice').call.id === callId).toBe(wins);
  });

  test('follows changes of type, ignores late copies, and dates its own after theirs', () => {
    const { team, zed, alice, lastMonp } = withZed({
      alice: { may: ['emergency', 'cancel-others'] },
    });
    const typeAfter = (monp) => (zed.signal(monp), team.ops('alice').call.type);
    const raised = announcement({ callType: 'emergency-group', changeTime: 9000 });
    const end = { ...announcement(), type: 'group-call-emergency-end', changeTime: 9000 };
    const again = { ...raised, changeTime: 9005 };
    expect(
      [announcement(), raised, announcement(), end, raised, again, end].map(typeAfter),
    ).toEqual(['normal', 'emergency', 'emergency', 'normal', 'normal', 'emergency', 'emergency']);
    alice.downgrade('ops');
    expect(lastMonp('type-end')).toMatchObject({
      ...{ type: 'group-call-emergency-end', changeTime: 9006 },
      ...{ lastChanger: idOf('alice'), originator: ZED },
    });
  });

  test('may be a broadcast, which its end releases', () => {
    const { team, zed } = withZed(['alice']);
    zed.signal(announcement({ type: 'group-call-broadcast', callType: 'broadcast-group' }));
    expect(team.ops('alice').call).toMatchObject({ type: 'broadcast', typeSetBy: ZED });
    zed.signal(announcement({ type: 'group-call-broadcast-end' }));
    expect(team.ops('alice').call).toBeNull();
  });
});

describe('transmission control', () => {
  const request = { type: 'transmission-request', priority: 5, user: ZED };
  const release = { type: 'transmission-release', user: ZED };

  test('grants a slot that lives on RTP alone, and lets an SSRC be used again', () => {
    const { team, zed } = withZed(['alice', 'bob']);
    team.transmit('alice');
    team.run(1000);
    for (const round of [1, 2]) {
      zed.control(request);
      const [granted] = decodeTransmissionControl(
        team.sent('transmission-granted').at(-1).datagram,
      );
      expect(granted).toMatchObject({ user: ZED, videoSsrc: SSRC, priority: 5 });
      zed.video(40);
      expect(team.transmitters('bob')).toEqual(['alice', 'zed']);
      zed.control(release);
      team.run(1000);
      expect(team.transmitters('bob')).toEqual(['alice']);
      const ended = team.eventsOf('bob', 'reception-ended');
      expect(ended.map(({ frames }) => frames)).toEqual(Array(round).fill(40));
    }
  });

  test('gives a slot back when its video returns, and finds video that had no claim', () => {
    const { team, zed } = withZed(['alice']);
    zed.signal(announcement({}));
    zed.signal({ ...announcement(), type: 'group-call-accept', sender: ZED });
    zed.video(30);
    expect(team.eventsOf('alice', 'reception-started')).toMatchObject([{ user: ZED }]);
    team.run(4000);
    expect(team.transmitters('alice')).toEqual([]);
    zed.video(1);
    expect(team.transmitters('alice')).toEqual(['zed']);
  });

  test('takes a grant and a revoke that have only the fields of Release 15', async () => {
    const { team, zed } = withZed(['alice']);
    zed.signal(announcement({}));
    zed.control({
      type: 'transmission-arbitration-taken',
      user: ZED,
      audioSsrc: SSRC,
      priority: 9,
    });
    expect(team.ops('alice').arbitrator).toBe(ZED);
    const transmission = team.transmit('alice');
    team.run(50);
    zed.control({ type: 'transmission-granted', user: idOf('alice'), durationSeconds: 30 });
    expect(transmission.state).toBe('transmitting');
    zed.control({ type: 'transmission-revoked', rejectCause: { code: 4 } });
    expect(await transmission.ended()).toMatchObject({ cause: 'pre-empted', by: { user: ZED } });
  });
});

test('an alert is acknowledged, ends at its cancel, and can be raised again', () => {
  const { team, zed, alice, lastMonp } = withZed(['alice']);
  const alert = {
    type: 'group-emergency-alert',
    group: OPS.id,
    originator: ZED,
    organization: 'Z',
  };
  const alertsAfter = (monp) => (zed.signal(monp), alice.status().alerts.map(({ user }) => user));
  const cancel = { ...alert, type: 'group-emergency-alert-cancel', sender: ZED };
  expect([alert, alert, cancel, alert].map(alertsAfter)).toEqual([[ZED], [ZED], [], []]);
  expect(lastMonp('alert-ack')).toMatchObject({ originator: ZED, sender: idOf('alice') });
  team.run(1000);
  expect(alertsAfter(alert)).toEqual([ZED]);
});

test('a private call comes to port 8809, uses the ports of its SDP, and needs no keepalive', () => {
  const { team, zed, alice, lastMonp } = withZed(['alice']);
  const { address, port } = alice.status().link;
  const call = { callId: 3, caller: ZED, callee: idOf('alice') };
  const sdp = sdpOf(zed.address, 6000, 6002);
  const setup = { commencement: 'automatic', callType: 'private', sdp };
  zed.signal({ type: 'private-call-setup-request', ...call, ...setup }, address);
  expect(lastMonp('private-accept')).toMatchObject(call);
  zed.signal({ type: 'private-call-accept-ack', ...call }, address);
  team.run(60_000);
  expect(alice.status().privateCalls).toMatchObject([{ with: ZED, state: 'active' }]);
  zed.control({ type: 'transmission-arbitration-taken', user: ZED }, { address, port });
  expect(team.eventsOf('alice', 'transmitter-started')).toMatchObject([{ with: ZED }]);
  team.transmit('alice', { target: 'zed' });
  team.run(6000);
  const portOf = (type) => team.sent(type, 'alice').at(-1)?.destination.port;
  expect(['private-accept', 'arbitration-taken', 'rtp', 'rtcp'].map(portOf)).toEqual([
    8809, 6002, 6000, 6001,
  ]);
  zed.signal({ type: 'private-call-release', ...call }, address);
  expect(lastMonp('private-release-ack')).toMatchObject(call);
  expect(alice.status().privateCalls).toEqual([]);
});

describe('peers on different encodings', () => {
  const mixed = () => {
    const team = new Team();
    return { team, ...team.start({ alice: { group: { wire: '3gpp' } }, bob: {} }) };
  };

  test('report each other, idle or not, and share no call', () => {
    const { team, alice, bob } = mixed();
    const detail = (theirs, ours) => `has "wire: ${theirs}" where we have "wire: ${ours}"`;
    const expectReports = () => {
      expect(alice.status().mismatches).toMatchObject([
        { kind: 'wire', name: 'bob', detail: detail('protobuf', '3gpp') },
      ]);
      expect(bob.status().mismatches).toMatchObject([
        { kind: 'wire', name: 'alice', detail: detail('3gpp', 'protobuf') },
      ]);
    };
    team.run(100_000);
    expectReports();
    for (const peer of [alice, bob]) peer.announce('ops');
    team.run(2000);
    expectReports();
    expect(team.ops('alice').call.id).not.toBe(team.ops('bob').call.id);
    expect(bob.status().dropped.otherWire).toBeGreaterThan(0);
    team.add('bob', { group: { wire: '3gpp' } });
    team.run(2000);
    expect(alice.status().mismatches).toEqual([]);
  });

  test.each([
    ['alice', 'bob', 0x16],
    ['bob', 'alice', 0x4d],
  ])("keep a call from %s to %s in the caller's", (caller, callee, firstOctet) => {
    const { team } = mixed();
    team.peers[caller].call(callee);
    team.run(1000);
    expect(team.peers[callee].status().privateCalls).toMatchObject([{ state: 'active' }]);
    for (const type of ['private-setup', 'private-accept', 'private-accept-ack'])
      expect(team.sent(type)[0].datagram[0]).toBe(firstOctet);
  });
});
