import fc from 'fast-check';
import { expect, it } from 'vitest';
import { PcapReader } from '../../../../sim/lab/network/pcap-reader.js';

const record = fc.record({ seconds: fc.nat(), micros: fc.nat(999_999), frame: fc.uint8Array() });

it('finds the same frames and times however the stream is cut', () => {
  fc.assert(
    fc.property(fc.array(record), fc.integer({ min: 1, max: 80 }), (records, chunkBytes) => {
      const stream = Buffer.concat([
        Buffer.alloc(24, 0xff),
        ...records.flatMap(({ seconds, micros, frame }) => [
          Buffer.from(Uint32Array.of(seconds, micros, frame.length, frame.length).buffer),
          frame,
        ]),
      ]);
      const reader = new PcapReader();
      const found = [];
      for (let at = 0; at < stream.length; at += chunkBytes) {
        found.push(...reader.read(stream.subarray(at, at + chunkBytes)));
      }
      expect(found).toEqual(
        records.map(({ seconds, micros, frame }) => ({
          timeMs: seconds * 1000 + micros / 1000,
          frame: Buffer.from(frame),
        })),
      );
    }),
  );
});
