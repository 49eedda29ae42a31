import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_ID_BYTES, MAX_NAME_BYTES, MAX_TAG_BYTES } from '../../../src/protocol/messages.js';
import { decode3gpp, encode3gpp, has3gppCoding } from '../../../src/wire/3gpp/codec.js';
import { decodeMonp } from '../../../src/wire/3gpp/monp.js';
import { decodeMessage } from '../../../src/wire/codec.js';
import { stripped } from '../../support/stripped.js';
import { Team } from '../../support/team.js';
import { BODIES, anyMessage, messageOf } from '../messages.js';

test.each(Object.keys(BODIES))('%s survives a round trip', (type) => {
  fc.assert(
    fc.property(messageOf(type), fc.boolean(), (message, isCallee) => {
      const datagram = encode3gpp(message, { isCallee });
      const isCoded = has3gppCoding(message.body);
      expect(decode3gpp(datagram)).toEqual(isCoded ? [message] : []);
      expect(decodeMessage(datagram)).toEqual(isCoded ? 'foreign' : message);
    }),
    { numRuns: 50 },
  );
});

const longest = (value, key) => {
  if (key === 'tags') return Array.from({ length: 8 }, () => 't'.repeat(MAX_TAG_BYTES));
  if (key === 'address') return 'ff15:1111:2222:3333:4444:5555:6666:7777';
  if (key === 'name' || key === 'organization') return 'n'.repeat(MAX_NAME_BYTES);
  // No two IDs are alike, so that none is saved by chance.
  if (typeof value === 'string' && value.startsWith('sip:'))
    return `sip:${(longest.count = (longest.count ?? 0) + 1)}`.padEnd(MAX_ID_BYTES, 'x');
  // A stream has a key only in a protected group.
  if (key === 'streamKey') return undefined;
  if (typeof value !== 'object' || value instanceof Uint8Array) return value;
  return Object.fromEntries(Object.entries(value).map(([key, own]) => [key, longest(own, key)]));
};

test('with the longest IDs, names and tags, every message fits 1,200 bytes', () => {
  const coded = anyMessage.filter(({ body }) => has3gppCoding(body));
  fc.assert(
    fc.property(coded, (drawn) => {
      const isToOne = /^(private|push)-/.test(drawn.body.type);
      const message = longest({ ...drawn, to: isToOne ? 'sip:' : undefined });
      const isCallee = message.body.type !== 'private-setup';
      const datagram = encode3gpp(message, { isCallee, targetUser: longest('sip:') });
      expect(decode3gpp(datagram)).toEqual([message]);
      expect(datagram.length).toBeLessThanOrEqual(1200);
    }),
    { numRuns: 500 },
  );
});

test("a private call's offer has audio, video and control, in that order", () => {
  const media = { address: '10.0.0.1', videoPort: 5000, controlPort: 5000, direction: 'sendrecv' };
  const { sdp, caller, callee, commencement } = decodeMonp(
    encode3gpp({
      ...{ sender: { user: 'sip:a', name: 'a', instance: 1 }, sequence: 1, group: 'default' },
      ...{ to: 'sip:b', callId: 7 },
      body: { type: 'private-setup', purpose: 'call', manual: true, media },
    }),
  );
  expect([caller, callee, commencement]).toEqual(['sip:a', 'sip:b', 'manual']);
  expect(sdp.split('\r\n').filter((line) => /^(s=|c=|m=|i=|a=rtcp:)/.test(line))).toEqual([
    's=-',
    'c=IN IP4 10.0.0.1',
    'm=audio 5000 RTP/AVP 97',
    'i=audio component of MCVideo',
    'a=rtcp:5000',
    'm=video 5000 RTP/AVP 96',
    'i=video',
    'a=rtcp:5000',
    'm=application 5000 udp MCVideo',
  ]);
});

test('mutated messages, with additions and without, never throw in a running peer', () => {
  const team = new Team({ group: { wire: '3gpp' } });
  const { alice, bob } = team.start(['alice', 'bob']);
  team.transmit('alice', { emergency: true });
  team.run(500);
  team.transmit('bob');
  bob.alert('ops');
  bob.call('alice');
  team.run(500);
  alice.downgrade('ops');
  team.transmit('bob', { target: 'alice' });
  team.run(300);
  const samples = [...new Map(team.air.map((sent) => [sent.type, sent])).values()]
    .filter(({ body }) => body && has3gppCoding(body))
    .flatMap((sent) => [sent, { ...sent, datagram: stripped(sent.datagram) ?? sent.datagram }]);
  expect(samples.length).toBeGreaterThan(20);
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
  fc.assert(
    fc.property(fc.constantFrom(...samples), changes, fc.nat(3), (sent, edits, cut) => {
      const datagram = Buffer.from(sent.datagram.subarray(0, cut === 3 ? -1 : undefined));
      for (const [at, octet] of edits) datagram[at % datagram.length] = octet;
      team.replay({ ...sent, datagram });
      team.run(3);
    }),
    { numRuns: 1500 },
  );
  expect(alice.status().dropped.malformed + bob.status().dropped.malformed).toBeGreaterThan(100);
});
