import fc from 'fast-check';
import { expect, test } from 'vitest';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { TrackReceiver } from '../../src/transport/track-receiver.js';
import { tracksFor } from '../../src/transport/track.js';
import { parseRtp } from '../../src/wire/rtp.js';
import { buildReceiverReport, buildSenderReport, parseRtcp } from '../../src/wire/rtcp.js';
import { hex, mutationsOf } from '../codec/h264/streams.js';
import { datagramsOf, makeFrames, makeSender, range, SSRC } from '../transport/harness.js';

const block = {
  ssrc: SSRC,
  fractionLost: 1,
  packetsLost: 2,
  highestSequence: 3,
  jitter: 4,
  lsr: 5,
  dlsr: 6,
};

test('the sender reports about once a second, and says goodbye', () => {
  const { sender, clock, rtp, rtcp } = makeSender();
  sender.write(makeFrames(1)[0]);
  clock.advance(20_000);
  expect(Math.abs(rtcp.length - 20)).toBeLessThanOrEqual(3);
  sender.goodbye();
  expect(parseRtcp(rtcp.at(-1))).toEqual({
    senderReports: [
      {
        ssrc: SSRC,
        ntpTimestamp: (2_208_988_800n + 20n) << 32n,
        rtpTimestamp: (parseRtp(rtp[0]).timestamp + 20 * 90_000) >>> 0,
        packetCount: 4,
        octetCount: Buffer.concat(rtp).length - 4 * 12,
      },
    ],
    receptionReports: [],
    goodbyes: [SSRC],
  });
});

test("a receiver's loss reaches the sender", () => {
  const clock = new VirtualClock();
  const receiver = new TrackReceiver(
    { ...tracksFor('urgent').video, deadlineMs: 100 },
    {
      clock,
      random: () => 0,
      firstSequence: 1000,
      since: 0,
      router: { mediaBytes: { received: 0, sent: 0 } },
      ask() {},
      onFrame() {},
    },
  );
  expect(receiver.reportBlock(SSRC)).toBeUndefined();
  for (const datagram of datagramsOf(makeFrames(5)).flat().toSpliced(5, 4))
    receiver.receive(datagram);
  receiver.receiver.noteSenderReport({ ntpTimestamp: 0x1111_2222_3333_4444n });
  clock.advance(500);
  const report = parseRtcp(buildReceiverReport(7, 'bob', [receiver.reportBlock(SSRC)]));
  expect(report.receptionReports[0].block).toMatchObject({
    fractionLost: 64,
    packetsLost: 4,
    highestSequence: 1015,
    lsr: 0x2222_3333,
    dlsr: 32_768,
  });
  expect(receiver.reportBlock(SSRC)).toMatchObject({ fractionLost: 0, packetsLost: 4 });
});

const half = fc.nat(0xffff);
const timing = fc.record({
  ssrc: fc.constant(SSRC),
  clockMs: half,
  lateMs: half,
  arrivals: fc.array(fc.record({ sequence: half, ageMs: half, heard: half }), { maxLength: 32 }),
});

test('timing and advice are read as they were written', () => {
  const advice = fc.record({ reportGapMs: half, requestGapMs: half });
  const info = { ssrc: SSRC, ntpTimestamp: 1n, rtpTimestamp: 2, packetCount: 3, octetCount: 4 };
  fc.assert(
    fc.property(timing, advice, (timing, advice) => {
      const { receptionReports } = parseRtcp(buildReceiverReport(7, 'bob', [block], timing));
      expect(receptionReports).toEqual([{ reporter: 7, block, timing }]);
      const { senderReports } = parseRtcp(buildSenderReport({ ...info, advice }, 'alice'));
      expect(senderReports).toEqual([{ ...info, advice }]);
    }),
  );
});

test('timing that is damaged or cut short never throws, and stays bounded', () => {
  fc.assert(
    fc.property(timing, fc.nat(), fc.nat(255), fc.nat(), (timing, place, byte, length) => {
      const datagram = buildReceiverReport(7, 'bob', [block], timing);
      datagram[place % datagram.length] = byte;
      for (const part of [datagram, datagram.subarray(0, length % datagram.length)])
        for (const report of parseRtcp(part)?.receptionReports ?? [])
          expect(report.timing?.arrivals.length ?? 0).toBeLessThanOrEqual(32);
    }),
  );
});

test('a name of any length ends in a null and fits one datagram', () => {
  const names = [...range(0, 8).map((length) => 'a'.repeat(length)), 'é'.repeat(200)];
  for (const name of names) {
    const datagram = buildReceiverReport(7, name, Array(40).fill(block));
    const item = datagram.subarray(8 + 31 * 24 + 8);
    expect(item.subarray(2, 2 + item[1]).toString()).toBe(name.slice(0, 127));
    expect(item.subarray(2 + item[1]).toString('hex')).toMatch(/^(00){1,4}$/);
    expect(parseRtcp(datagram).receptionReports).toEqual(Array(31).fill({ reporter: 7, block }));
    expect(datagram.length).toBeLessThanOrEqual(1020);
  }
});

test('skips an APP packet', () => {
  const datagram = hex('80cc0002 00000001 4d435630 81cb0001 00000001');
  expect(parseRtcp(datagram).goodbyes).toEqual([1]);
});

test.each(['', '80c9', '80c90002 00000001', '81c90001 00000001', '40c90001 00000001', '81cb0000'])(
  'refuses "%s"',
  (datagram) => expect(parseRtcp(hex(datagram))).toBeUndefined(),
);

test('a mutated report never yields more blocks than it has room for', () => {
  fc.assert(
    fc.property(mutationsOf(buildReceiverReport(7, 'bob', [block, block])), (datagram) => {
      return (parseRtcp(datagram)?.receptionReports.length ?? 0) * 24 <= datagram.length;
    }),
    { numRuns: 3000 },
  );
});
