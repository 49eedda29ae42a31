/** Octets worked out from the tables of TS 24.281 clause 17 and TS 24.581 clause 9. */
import { describe, expect, test } from 'vitest';
import { decodeMonp, encodeMonp } from '../../src/wire/3gpp/monp.js';
import {
  decodeTransmissionControl as decode,
  encodeTransmissionControl as encode,
} from '../../src/wire/3gpp/rtcp-app.js';
import { hex } from '../wire/3gpp/support.js';

const [group, a, b, c] = ['sip:g@x', 'sip:a@x', 'sip:b@x', 'sip:c@x'];
const uri = (letter) => `7369703a${letter}4078`;

describe('TS 24.281', () => {
  const [G, A, B, C] = ['67', '61', '62', '63'].map((letter) => `0007 ${uri(letter)}`);
  const [SDP, sdp, callId] = ['0005 763d300d0a', 'v=0\r\n', 0x1234];
  const [CHANGED, changeTime] = ['016553f101', 2 ** 32 + 1_700_000_001];
  const ANNOUNCEMENT = `82 1234 01 2710 006553f100 ${CHANGED} ${G} ${SDP} ${A} ${B}`;
  const announcement = {
    ...{ callId, callType: 'basic-group', refreshMs: 10_000, startTime: 1_700_000_000 },
    ...{ changeTime, group, sdp, originator: a, lastChanger: b },
  };
  const [PAIR, pair] = [`${A} ${B}`, { callId, caller: a, callee: b }];
  const setup = { ...pair, commencement: 'manual', callType: 'private', sdp };
  const END = `1234 ${CHANGED} ${B} ${G} ${A}`;
  const end = { callId, changeTime, lastChanger: b, group, originator: a };
  const ALERT = `8f ${G} ${A} 0003 4f7267`;
  const alert = { group, originator: a, organization: 'Org' };
  const [REPLY, reply] = [`${G} ${A} ${B}`, { group, originator: a, sender: b }];
  const [PUSH, push] = [`1234 ${A} ${B}`, { callId, requester: a, pushOriginator: b }];
  const notify = { callId, notifier: b, notified: a };
  const location = hex('0708');
  const read = (octets) => decodeMonp(hex(`16 ${octets}`));

  // prettier-ignore
  test.each([
    ['17.1.2, 17.2.5', 'group-call-probe', `81 ${G}`, { group }],
    ['17.1.3, 17.2.3, 17.2.4, 17.2.6, 17.2.10, 17.2.14, 17.2.15', 'group-call-announcement', ANNOUNCEMENT, announcement],
    ['17.2.9', 'group-call-announcement', `${ANNOUNCEMENT} 80`, { ...announcement, confirm: true }],
    ['17.2.16', 'group-call-announcement', `${ANNOUNCEMENT} 81`, { ...announcement, probeResponse: true }],
    ['17.1.4', 'group-call-accept', `83 1234 03 ${G} ${B}`, { callId, callType: 'emergency-group', group, sender: b }],
    ['17.1.5', 'private-call-setup-request', `88 1234 01 05 ${PAIR} ${SDP}`, setup],
    ['17.2.12', 'private-call-setup-request', `88 1234 01 05 ${PAIR} ${SDP} 78 0002 0708`, { ...setup, location }],
    ['17.1.6', 'private-call-ringing', `89 1234 ${PAIR}`, pair],
    ['17.1.7', 'private-call-accept', `8a 1234 ${PAIR} ${SDP}`, { ...pair, sdp }],
    ['17.1.8', 'private-call-reject', `8b 1234 02 ${PAIR}`, { ...pair, reason: 'busy' }],
    ['17.1.9', 'private-call-release', `8c 1234 ${PAIR}`, pair],
    ['17.1.10', 'private-call-release-ack', `8d 1234 ${PAIR}`, pair],
    ['17.1.11', 'private-call-accept-ack', `8e 1234 ${PAIR}`, pair],
    ['17.1.12', 'group-call-imminent-peril-end', `85 ${END}`, end],
    ['17.1.13', 'group-call-emergency-end', `84 ${END}`, end],
    ['17.1.14, 17.2.13', 'group-emergency-alert', ALERT, alert],
    ['17.2.12', 'group-emergency-alert', `${ALERT} 78 0002 0708`, { ...alert, location }],
    ['17.1.15', 'group-emergency-alert-ack', `90 ${REPLY}`, reply],
    ['17.1.16', 'group-emergency-alert-cancel', `91 ${REPLY}`, reply],
    ['17.1.17', 'group-emergency-alert-cancel-ack', `92 ${REPLY}`, reply],
    ['17.1.18', 'group-call-broadcast', `86 1234 02 ${A} ${G} ${SDP}`, { callId, callType: 'broadcast-group', originator: a, group, sdp }],
    ['17.1.19', 'group-call-broadcast-end', `87 1234 ${G} ${A}`, { callId, group, originator: a }],
    ['17.1.20', 'private-remote-video-push-request', `93 ${PUSH} ${C}`, { ...push, recipientUser: c }],
    ['17.2.17', 'private-remote-video-push-request', `93 ${PUSH} ${C} 79 000a 00 ${A}`, { ...push, recipientUser: c, videoInformation: { kind: 'user', id: a } }],
    ['17.1.21', 'group-remote-video-push-request', `94 ${PUSH} ${G}`, { ...push, recipientGroup: group }],
    ['17.2.17', 'group-remote-video-push-request', `94 ${PUSH} ${G} 79 000a 01 ${G}`, { ...push, recipientGroup: group, videoInformation: { kind: 'group', id: group } }],
    ['17.1.22', 'video-push-trying-response', '95 1234', { callId }],
    ['17.1.23, 17.2.18', 'notify-video-push', `96 1234 00 ${B} ${A} 7a ${C}`, { ...notify, result: 'success', recipientUser: c }],
    ['17.1.23, 17.2.18', 'notify-video-push', `96 1234 01 ${B} ${A} 7b ${G} 20 04`, { ...notify, result: 'failure', recipientGroup: group, reason: 'failed' }],
  ])('%s: %s is read and written', (_, type, octets, elements) => {
    expect(read(octets)).toEqual({ type, ...elements });
    expect(encodeMonp({ type, ...elements })).toEqual(hex(`16 ${octets}`));
  });

  const CALL_TYPES = ['basic', 'broadcast', 'emergency', 'imminent-peril'].map(
    (of) => `${of}-group`,
  );
  // prettier-ignore
  test.each([
    ['17.2.7', 'commencement', `88 1234 ?? 05 ${PAIR} ${SDP}`, ['automatic', 'manual']],
    ['17.2.8', 'reason', `8b 1234 ?? ${PAIR}`, ['reject', 'media-failure', 'busy', 'security-failure', 'failed']],
    ['17.2.8', 'reason', `96 1234 01 ${PAIR} 20 ??`, ['reject', 'media-failure', 'busy', 'security-failure', 'failed']],
    ['17.2.11', 'callType', `88 1234 00 ?? ${PAIR} ${SDP}`, [undefined, ...CALL_TYPES, 'private', 'private-push']],
    ['17.2.18', 'result', `96 1234 ?? ${PAIR}`, ['success', 'failure']],
  ])('%s: each %s has its code, and a reserved one discards the message', (_, name, octets, values) => {
    for (let code = 0; code < 256; code++) {
      const message = read(octets.replace('??', code.toString(16).padStart(2, '0')));
      expect(message && [message[name]], `code ${code}`).toEqual(values[code] && [values[code]]);
    }
  });

  test.each([
    ['a TLV with the lowest IEI', '01 02 8080'],
    ['a TLV with the highest IEI', '77 02 8080'],
    ['a TLV-E with the lowest IEI', '78 0002 8080'],
    ['a TLV-E with the highest IEI', '7f 0002 8080'],
    ['one octet', '82 ff'],
  ])('17.1.1: an unknown element that is %s is skipped', (_, unknown) => {
    expect(read(`${ANNOUNCEMENT} ${unknown} 81`)).toEqual({
      ...{ type: 'group-call-announcement', ...announcement, probeResponse: true },
    });
  });

  test('17.2.1: of an element that comes twice, the first counts', () => {
    expect(read(`${ALERT} 78 0002 0708 78 0001 09`).location).toEqual(location);
  });

  test.each([
    ['17.2.2', 'the type below the first', `80 ${G}`],
    ['17.2.2', 'the type above the last', `97 ${G}`],
    ['17.2.17', 'a reserved type of source', `93 ${PUSH} ${C} 79 000a 02 ${A}`],
    ['17.2.5', 'an empty ID', '81 0000'],
    ['17.2.1', 'a mandatory element cut short', '81 0007 7369'],
  ])('%s: %s discards the message', (_, __, octets) => expect(read(octets)).toBeUndefined());

  test('17.2.17: video information is also read as its figure has it, with no outer length', () => {
    expect(read(`94 ${PUSH} ${G} 79 01 ${G}`).videoInformation).toEqual({
      kind: 'group',
      id: group,
    });
  });
});

describe('TS 24.581', () => {
  const [MCV0, MCV1, MCV2] = ['4d435630', '4d435631', '4d435632'];
  const [A, B, C] = ['61', '62', '63'].map((letter) => `07 ${uri(letter)} 000000`);
  const head = { ssrc: 0x11111111, ackRequired: false };
  const [AUDIO, VIDEO] = ['0e06 22222223 0000', '1706 22222222 0000'];
  const streams = { audioSsrc: 0x22222223, videoSsrc: 0x22222222 };
  const REQUEST = `80cc0007 11111111 ${MCV0} 00020500 06${B} 0d028000`;
  const request = { priority: 5, user: b, indicator: 0x8000 };
  const transmitters = [{ user: c, ssrc: 0x33333333 }];
  const LIST = `06${C} 1706 33333333 0000`;

  // prettier-ignore
  test.each([
    ['9.1.2, 9.2.4, 9.2.3.2, 9.2.3.8, 9.2.3.11', 'transmission-request', REQUEST, request],
    ['9.2.3.21', 'transmission-request', `80cc0005 11111111 ${MCV0} 15${C}`, { functionalAlias: c }],
    ['9.2.5, 9.2.3.3, 9.2.3.16, 9.2.3.23', 'transmission-granted',
      `80cc000c 11111111 ${MCV1} 0102001e ${AUDIO} ${VIDEO} 0002ff00 06${B} 0d021000`,
      { durationSeconds: 30, ...streams, priority: 255, user: b, indicator: 0x1000 }],
    ['9.2.5, 7.2.3.5.7', 'transmission-granted', `80cc000f 11111111 ${MCV1} 06${B} ${VIDEO} 04${B} ${LIST}`,
      { user: b, videoSsrc: 0x22222222, transmittingUser: b, transmitters }],
    ['9.2.6, 9.2.3.4', 'transmission-rejected', `81cc0008 11111111 ${MCV1} 0206 0001 46756c6c 06${B} 0d028000`,
      { rejectCause: { code: 1, text: 'Full' }, user: b, indicator: 0x8000 }],
    ['9.2.7', 'transmission-release', `82cc0006 11111111 ${MCV0} 06${A} 0d024000`, { user: a, indicator: 0x4000 }],
    ['9.2.8, 9.2.3.6, 9.2.3.7, 9.2.3.9', 'transmission-arbitration-taken',
      `82cc000f 11111111 ${MCV1} 04${A} 05020001 06${A} 0802fffe 0d020800 ${AUDIO} ${VIDEO}`,
      { transmittingUser: a, permissionToRequest: 1, user: a, sequenceNumber: 65_534, indicator: 0x0800, ...streams }],
    ['9.2.9, 7.2.3.5.6', 'transmission-arbitration-release',
      `83cc0011 11111111 ${MCV1} 04${B} 06${A} 08020001 0d028000 ${VIDEO} ${LIST}`,
      { transmittingUser: b, user: a, sequenceNumber: 1, indicator: 0x8000, videoSsrc: 0x22222222, transmitters }],
    ['9.2.10', 'transmission-revoked', `84cc0004 11111111 ${MCV1} 02020004 0d028000`, { rejectCause: { code: 4 }, indicator: 0x8000 }],
    ['9.2.11', 'queue-position-request', `83cc0005 11111111 ${MCV0} 06${B}`, { user: b }],
    ['9.2.12, 9.2.3.5, 9.2.3.14, 9.2.3.15', 'queue-position-info', `85cc000a 11111111 ${MCV1} 06${A} 09${B} 0302fe05 07020003`,
      { user: a, queuedUser: b, queueInfo: { position: 254, priority: 5 }, queueSize: 3 }],
    ['9.2.13, 9.2.3.22', 'media-transmission-notification', `86cc0006 11111111 ${MCV1} 04${B} 16020001`, { transmittingUser: b, receptionMode: 1 }],
    ['9.2.14, 9.2.3.19', 'receive-media-request', `84cc0006 11111111 ${MCV0} 06${A} 13020700`, { user: a, receptionPriority: 7 }],
    ['9.2.31, 9.2.3.10, 9.2.3.12, 9.2.3.18', 'transmission-control-ack', `84cc0006 11111111 ${MCV2} 0a020000 1006 ${MCV1} 0000 0c020400`,
      { source: 0, messageName: 'MCV1', messageType: 4 }],
    ['9.2.2', 'transmission-revoked', `94cc0002 11111111 ${MCV1}`, { ackRequired: true }],
  ])('%s: %s is read and written', (_, type, octets, fields) => {
    expect(decode(hex(octets))).toEqual([{ type, ...head, ...fields }]);
    expect(encode([{ type, ...head, ...fields }])).toEqual(hex(octets));
  });

  const fieldsOf = (data) => {
    const words = (hex(data).length / 4 + 2).toString(16).padStart(4, '0');
    return decode(hex(`80cc${words} 11111111 ${MCV1} ${data}`));
  };
  const granted = (fields) => [{ type: 'transmission-granted', ...head, ...fields }];

  test('9.2.3.1: the video SSRC is also read under its decimal ID', () => {
    expect(fieldsOf('1806 00000007 0000')).toEqual(granted({ videoSsrc: 7 }));
  });

  test('9.1.3: the padding and spare bits may hold anything, and fields come in any order', () => {
    expect(fieldsOf(`0607 ${uri('62')} ffffff 000205ff`)).toEqual(
      granted({ user: b, priority: 5 }),
    );
  });

  test.each([
    ['unknown', '6303 aabbcc 000000'],
    ['unknown, with two octets of length', 'c0 0002 aabb 000000'],
    ['of the wrong size', '0101 05 00'],
  ])('9.1.3, 9.1.4: a field that is %s is skipped', (_, field) => {
    expect(fieldsOf(`${field} 00020900`)).toEqual(granted({ priority: 9 }));
  });

  test('9.1.1, 9.1.4: a datagram holds several messages, and one of unknown subtype is ignored', () => {
    const known = { type: 'transmission-request', ...head, ...request };
    expect(decode(hex(`${REQUEST} 81cc0002 11111111 ${MCV0} ${REQUEST}`))).toEqual([known, known]);
  });
});
