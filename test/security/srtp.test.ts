import fc from 'fast-check';
import { expect, test } from 'vitest';
import { buildRtp } from '../../src/wire/rtp.js';
import { buildReceiverReport, buildSenderReport } from '../../src/wire/rtcp.js';
import { seededRandom } from '../../src/runtime/random.js';
import { SrtpCipher, srtcpSubject } from '../../src/security/media-cipher.js';
import { ReplayWindow } from '../../src/security/replay-window.js';

const SSRC = 0xcafe0000;
const packet = (sequence) =>
  buildRtp(96, {
    ssrc: SSRC,
    sequence: sequence & 0xffff,
    timestamp: 1,
    marker: true,
    payload: Buffer.from('video'),
  });

function pair(firstSequence) {
  const random = seededRandom(1);
  const sender = SrtpCipher.forSending(random, SSRC, firstSequence);
  const [receiver, other] = [1, 2].map(() =>
    SrtpCipher.forReceiving(random, SSRC, sender.streamKey()),
  );
  return { sender, receiver, other };
}

test('any loss, order and duplication across a wrap gives each packet once', () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 65_000, max: 65_535 }),
      fc.array(fc.nat(699), { size: 'medium' }),
      (first, arrivals) => {
        const { sender, receiver } = pair(first);
        const sent = Array.from({ length: 700 }, (_, index) =>
          sender.protectRtp(packet(first + index)),
        );
        arrivals.forEach((index, place) => {
          expect(receiver.unprotectRtp(sent[index])).toEqual(
            arrivals.indexOf(index) === place ? packet(first + index) : 'replayed',
          );
        });
      },
    ),
    { numRuns: 25 },
  );
});

test('a sender never uses an index twice', () => {
  const { sender } = pair(5);
  sender.protectRtp(packet(5));
  expect(() => sender.protectRtp(packet(5))).toThrow('used twice');
});

test('reports are protected both ways, and two receivers with one SSRC share no key', () => {
  const { sender, receiver, other } = pair(0);
  const fromSender = buildSenderReport(
    { ssrc: SSRC, ntpTimestamp: 1n, rtpTimestamp: 1, packetCount: 1, octetCount: 1 },
    'alice',
  );
  const feedback = buildReceiverReport(7, 'bob', []);
  const sealed = [
    sender.protectRtcp(fromSender),
    receiver.protectRtcp(feedback),
    other.protectRtcp(feedback),
  ];
  expect(sealed.map(srtcpSubject)).toEqual([SSRC, SSRC, SSRC]);
  expect(sealed[1].subarray(8, 24)).not.toEqual(sealed[2].subarray(8, 24));
  expect([
    receiver.unprotectRtcp(sealed[0]),
    sender.unprotectRtcp(sealed[1]),
    receiver.unprotectRtcp(sealed[2]),
  ]).toEqual([fromSender, feedback, feedback]);
  expect([receiver.unprotectRtcp(sealed[0]), sender.unprotectRtcp(sealed[1])]).toEqual([
    'replayed',
    'replayed',
  ]);
});

test('the replay window agrees with a plain set', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(200), { size: 'medium' }), (counters) => {
      const window = new ReplayWindow(64, 10);
      const seen = new Set();
      for (const counter of counters) {
        const isNew = !seen.has(counter) && counter > Math.max(10, Math.max(...seen) - 64);
        expect(window.isNew(counter)).toBe(isNew);
        if (isNew) window.note(counter);
        if (isNew) seen.add(counter);
      }
    }),
  );
});
