import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parityOf, recover } from '../../../src/net/repair/erasure-code.js';
import {
  MAX_PARITY,
  MAX_SOURCES,
  readRepair,
  readRequest,
  writeRepair,
  writeRequest,
} from '../../../src/wire/repair.js';
import { TIMED_HEADER_BYTES, parseRtp, writeRtpHeader } from '../../../src/wire/rtp.js';

const timed = (streamTime, payload) =>
  writeRtpHeader(Buffer.concat([Buffer.alloc(TIMED_HEADER_BYTES), payload]), 97, {
    ...{ ssrc: 1, sequence: 2, timestamp: 3, streamTime },
  });

test('any n parity packets repair any n losses, whatever the sizes', () => {
  const source = fc.record({
    bytes: fc.uint8Array({ maxLength: 300, size: 'medium' }),
    lost: fc.boolean(),
  });
  const indexes = fc.shuffledSubarray([...Array(MAX_PARITY).keys()], { minLength: MAX_SOURCES });
  fc.assert(
    fc.property(
      fc.array(source, { minLength: 1, maxLength: MAX_SOURCES, size: 'max' }),
      indexes,
      (block, chosen) => {
        const lost = block.filter(({ lost }) => lost).map(({ bytes }) => bytes);
        const sources = block.map(({ bytes }) => bytes);
        const parity = new Map(
          chosen.slice(0, lost.length).map((index) => [index, parityOf(sources, index)]),
        );
        expect(
          recover(
            block.map(({ bytes, lost }) => (lost ? undefined : bytes)),
            parity,
          ),
        ).toEqual(lost);
      },
    ),
  );
});

const sequence = fc.nat(65_535);
const size = fc.integer({ min: 1, max: MAX_SOURCES });
const body = fc.oneof(
  fc.constant(Buffer.alloc(0)),
  fc.uint8Array({ minLength: 12 }).map((bytes) => Buffer.from(bytes)),
);
const header = { start: sequence, count: size, earlier: fc.array(size, { maxLength: 15 }), body };
const repair = fc.oneof(
  fc.record({ ...header, kind: fc.constant('parity'), index: fc.nat(MAX_PARITY - 1) }),
  fc.record({
    ...header,
    kind: fc.constant('copy'),
    index: fc.constant(0),
    range: fc.record({ first: sequence, last: sequence }),
  }),
);
const request = fc.record({
  ssrc: fc.nat(),
  needs: fc.array(fc.record({ start: sequence, packets: fc.nat(255), seen: fc.nat(255) })),
});

test('repair packets, requests and audio survive a round trip', () => {
  fc.assert(
    fc.property(repair, request, fc.nat(), (packet, asked, time) => {
      expect(readRepair(writeRepair(packet))).toEqual(packet);
      expect(readRequest(writeRequest(1, asked))).toEqual(asked);
      const payload = Buffer.from('opus');
      expect(parseRtp(timed(5 * time, payload))).toMatchObject({
        payload,
        streamTime: (5 * time) % 2 ** 24,
      });
    }),
  );
});

test('their readers never throw', () => {
  fc.assert(
    fc.property(
      repair,
      request,
      fc.nat(),
      fc.nat(255),
      fc.nat(60),
      (packet, asked, at, value, cut) => {
        for (const [read, bytes] of [
          [readRepair, writeRepair(packet)],
          [readRequest, writeRequest(1, asked)],
          [parseRtp, timed(3, packet.body)],
        ]) {
          bytes[at % bytes.length] = value;
          expect(() => read(bytes.subarray(0, cut))).not.toThrow();
        }
      },
    ),
    { numRuns: 2000 },
  );
});
