import fc from 'fast-check';
import { expect, test } from 'vitest';
import { entryText } from '../../src/capture/trace/text.js';
import { encode3gpp, has3gppCoding } from '../../src/wire/3gpp/codec.js';
import { encodeMonp } from '../../src/wire/3gpp/monp.js';
import { encodeMessage } from '../../src/wire/codec.js';
import { anyMessage } from '../wire/messages.js';
import { captureOf, decoded, hex } from './support.js';

const [A, G] = ['0007 7369703a614078', '0007 7369703a674078'];
const BOB = '060d7369 703a626f 6240782e 6f726700';
const REQUEST = `80cc0008 22222222 4d435630 00020500 ${BOB} 0d028000`;
const GRANTED = `80cc000b 11111111 4d435631 0102001e 0e062222 22220000 00020500 ${BOB} 0d028000`;

async function linesOf(datagrams, port) {
  const { entries } = await decoded(captureOf(datagrams, port));
  return entries.slice(0, -1).map((entry) => entryText(entry).replace(/^.*? > \S+ +\S+ +/, ''));
}

test('bare call signalling is shown by its names and elements, with or without the carrier', async () => {
  const announcement = `1682 1234 01 2710 006553f100 006553f100 ${G} 0005 763d300d0a ${A} ${A} 80`;
  expect(await linesOf([`1681 ${G}`, `81 ${G}`, announcement, '1682 12'].map(hex))).toEqual([
    'GROUP CALL PROBE  group sip:g@x',
    'GROUP CALL PROBE  group sip:g@x',
    'GROUP CALL ANNOUNCEMENT  callId 4660, callType basic-group, refreshMs 10000, startTime 1700000000, changeTime 1700000000, group sip:g@x, sdp (), originator sip:a@x, lastChanger sip:a@x, confirm',
    'unreadable  3 bytes: malformed',
  ]);
});

test('each bare transmission control message of a datagram is shown', async () => {
  expect(await linesOf([hex(REQUEST + GRANTED)], 40_000)).toEqual([
    'Transmission Request  ssrc 0x22222222, priority 5, user sip:bob@x.org, indicator normal',
    'Transmission Granted  ssrc 0x11111111, durationSeconds 30, audioSsrc 0x22222222, priority 5, user sip:bob@x.org, indicator normal',
  ]);
});

test('with our additions, a message reads as it does in protobuf', async () => {
  await fc.assert(
    fc.asyncProperty(anyMessage, async (one) => {
      fc.pre(has3gppCoding(one.body));
      const { of } = await decoded(captureOf([encodeMessage(one), encode3gpp(one)]));
      const [ours, standard] = of('message');
      const { sender, sequence, group, to, callId, body } = ours;
      expect(standard.additions ?? standard).toMatchObject({
        ...{ sender, sequence, group, to, callId, body },
      });
      expect(entryText(standard)).toContain(body.type);
    }),
  );
});

test('the keys in an SDP are withheld', async () => {
  const lines = ['c=IN IP4 10.0.0.1', 'k=clear:SECRET', 'a=key-mgmt:mikey SECRET'];
  const sdp = [...lines, 'm=video 9 RTP/SAVP 96', 'a=crypto:1 AES inline:SECRET', ''].join('\r\n');
  const accept = { type: 'private-call-accept', callId: 1, caller: 'a', callee: 'b', sdp };
  const [entry] = (await decoded(captureOf([encodeMonp(accept)]))).entries;
  expect(JSON.stringify(entry)).not.toContain('SECRET');
  expect(entryText(entry)).toContain('sdp (c=IN IP4 10.0.0.1; m=video 9 RTP/SAVP 96)');
});

test('DTLS, which starts as the carrier does, is other traffic', async () => {
  const { totals } = await decoded(captureOf([hex('16fefd 0000 000000000000 0000')], 4433));
  expect(totals).toMatchObject({ unreadable: 0, other: { udp: 1 } });
});
