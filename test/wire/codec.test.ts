import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeMessage, encodeMessage } from '../../src/wire/codec.js';
import { readSdp, writeSdp } from '../../src/wire/sdp.js';
import { BODIES, anyMessage, messageOf } from './messages.js';

const sender = { user: 'sip:a@x', name: 'a', instance: 0x11223344 };
const probe = { sender, sequence: 1, group: 'sip:g@x', body: { type: 'probe' } };
const reception = { type: 'reception-request', arriving: [], awaited: [] };
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const SENDER_AND_GROUP = '0a11 0a07 7369703a614078 1201 61 1d 44332211 1001 1a07 7369703a674078';

test.each(Object.keys(BODIES))('%s survives a round trip', (type) => {
  fc.assert(
    fc.property(messageOf(type), (message) => {
      expect(decodeMessage(encodeMessage(message))).toEqual(message);
    }),
  );
});

test.each(['transmission-request', 'arbitration-taken'])('%s of a talk is told apart', (type) => {
  fc.assert(
    fc.property(messageOf(type), (ofVideo) => {
      const ofTalk = { ...ofVideo, voice: true };
      expect(decodeMessage(encodeMessage(ofTalk))).toEqual(ofTalk);
      expect(decodeMessage(encodeMessage(ofVideo)).voice).toBeUndefined();
    }),
  );
});

test('the bytes of wire version 1 stay as they are', () => {
  expect(encodeMessage(probe)).toEqual(hex(`4d435601 0a20 ${SENDER_AND_GROUP} 5200`));
});

test('what a later release adds is skipped', () => {
  const unknownField = hex(`4d435601 0a23 ${SENDER_AND_GROUP} 5200 f80701`);
  const unknownBody = hex(`4d435601 0a21 ${SENDER_AND_GROUP} fa0700`);
  const unknownCallType = hex(`4d435601 0a22 ${SENDER_AND_GROUP} 6202 0863`);
  expect(decodeMessage(unknownField)).toEqual(probe);
  expect(decodeMessage(unknownBody)).toBe('unsupported');
  expect(decodeMessage(unknownCallType).body).toEqual({ type: 'accept', callType: 'normal' });
});

test.each([
  ['an escape sequence in a name', { sender: { ...sender, name: '\x1b[2J' } }],
  ['a direction override in an ID', { sender: { ...sender, user: 'sip:\u202eb' } }],
  ['an overlong name', { sender: { ...sender, name: 'é'.repeat(33) } }],
  ['no sender', { sender: undefined }],
  ['a call ID past 16 bits', { callId: 65_536 }],
  ['a request for 65 streams', { body: { ...reception, awaited: Array(65).fill(1) } }],
  ['unicast to port 0', { body: { ...reception, unicast: { address: '10.0.0.1', port: 0 } } }],
  ['a request with no claim', { body: { type: 'transmission-request' } }],
])('%s is malformed', (_what, change) => {
  expect(decodeMessage(encodeMessage({ ...probe, ...change }))).toBe('malformed');
});

test('another protocol or version is foreign', () => {
  for (const bytes of ['', '1681', '80cc0008', '4d435602'])
    expect(decodeMessage(hex(bytes))).toBe('foreign');
});

test('a mutated message is refused, or is valid enough to encode again', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(anyMessage, edits, fc.nat(3), (message, changes, cut) => {
      const bytes = encodeMessage(message);
      for (const [at, value] of changes) bytes[at % bytes.length] = value;
      const decoded = decodeMessage(bytes.subarray(0, bytes.length - Math.floor(cut / 3)));
      if (typeof decoded !== 'string')
        expect(decodeMessage(encodeMessage(decoded))).toEqual(decoded);
    }),
    { numRuns: 3000 },
  );
});

test('the largest message fits a datagram', () => {
  const party = { user: 'x'.repeat(96), name: 'x'.repeat(64) };
  const [{ body }] = fc.sample(messageOf('announcement'), 1);
  const message = {
    ...probe,
    sender: { ...sender, ...party },
    group: party.user,
    body: { ...body, originator: party },
  };
  expect(encodeMessage(message).length).toBeLessThan(1000);
});

test('the SDP has the shape of TS 24.281', () => {
  const media = { address: '239.77.0.1', videoPort: 8810, controlPort: 8816 };
  const sdp = writeSdp(media, 4660);
  expect(sdp.split('\r\n')).toEqual([
    'v=0',
    'o=- 4660 0 IN IP4 239.77.0.1',
    's=-',
    'c=IN IP4 239.77.0.1/255',
    't=0 0',
    'm=audio 8812 RTP/AVP 97',
    'i=audio component of MCVideo',
    'a=rtpmap:97 opus/48000/2',
    'm=video 8810 RTP/AVP 96',
    'i=video component of MCVideo',
    'a=rtpmap:96 H264/90000',
    'a=fmtp:96 packetization-mode=1',
    'm=application 8816 udp MCVideo',
    '',
  ]);
  expect(readSdp(sdp)).toEqual(media);
  expect(readSdp(sdp.replace('H264', 'VP8'))).toBeUndefined();
  expect(readSdp(sdp.replace('8810', '53'))).toBeUndefined();
});
