import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readRecords } from '../../src/console/records.js';
import { audioRecord, mpegTsRecord, noticeRecord } from '../../src/daemon/api/records.js';

const picture = fc.record(
  {
    packets: fc.uint8Array({ maxLength: 400 }),
    keyframe: fc.boolean(),
    isLeadIn: fc.boolean(),
    rotation: fc.constantFrom(0, 90, 180, 270),
  },
  { noNullPrototype: true },
);
const notice = fc.record({ type: fc.string({ unit: 'grapheme' }) }, { noNullPrototype: true });
const OTHER_KIND = audioRecord({ payload: Uint8Array.of(1), timestamp: 0 });

test('the page reads records however they are cut, and skips other kinds', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.oneof(picture, notice)),
      fc.integer({ min: 1, max: 600 }),
      async (sent, step) => {
        const bytes = Buffer.concat(
          sent.flatMap((one) => [
            OTHER_KIND,
            one.packets
              ? mpegTsRecord(one.packets, one.keyframe, one.rotation, one.isLeadIn)
              : noticeRecord(one),
          ]),
        );
        const chunks = Array.from({ length: Math.ceil(bytes.length / step) }, (_, index) =>
          bytes.subarray(index * step, (index + 1) * step),
        );
        const read = [];
        for await (const record of readRecords(chunks)) read.push(record);
        expect(read).toEqual(sent);
      },
    ),
  );
});
