import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  audioRecord,
  dueRecord,
  frameRecord,
  noticeRecord,
  readRecords,
} from '../../src/daemon/api/records.js';
import { McvError } from '../../src/runtime/errors.js';

const frame = fc.record({
  nalUnits: fc.array(
    fc.uint8Array({ minLength: 1 }).map((bytes) => Buffer.from(bytes)),
    { minLength: 1 },
  ),
  timestamp: fc.maxSafeInteger(),
  keyframe: fc.boolean(),
});
const audio = fc.record({
  payload: fc.uint8Array({ minLength: 1, maxLength: 400 }).map((bytes) => Buffer.from(bytes)),
  timestamp: fc.maxSafeInteger(),
});
const records = fc.array(
  fc.oneof(
    fc.record({ frame }),
    fc.record({ audio }),
    fc.record({ dueMs: fc.nat() }),
    fc.record({ notice: fc.record({ text: fc.string() }) }),
  ),
);
const bytesOf = (list) =>
  Buffer.concat(
    list.map(({ frame, audio, notice, dueMs }) => {
      if (frame) return frameRecord(frame);
      return audio ? audioRecord(audio) : notice ? noticeRecord(notice) : dueRecord(dueMs);
    }),
  );

async function read(bytes, chunkBytes = 7) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunkBytes)
    chunks.push(bytes.subarray(at, at + chunkBytes));
  const all = [];
  for await (const record of readRecords(chunks)) all.push(record);
  return all;
}

test('records survive any chunking', () =>
  fc.assert(
    fc.asyncProperty(records, fc.integer({ min: 1, max: 300 }), async (list, chunkBytes) => {
      expect(await read(bytesOf(list), chunkBytes)).toEqual(list);
    }),
  ));

test('a damaged stream fails only with a clear error', () =>
  fc.assert(
    fc.asyncProperty(records, fc.nat(), fc.nat(255), async (list, at, value) => {
      const bytes = bytesOf(list);
      bytes[at % bytes.length] = value;
      const result = await read(bytes).catch((error) => error);
      expect(Array.isArray(result) || result instanceof McvError).toBe(true);
    }),
    { numRuns: 500 },
  ));

test.each([0, 401])('an Opus packet of %i octets is refused', async (length) => {
  const bytes = audioRecord({ payload: Buffer.alloc(length), timestamp: 0 });
  await expect(read(bytes)).rejects.toThrow('1 to 400 octets');
});

test('an oversized record is refused by its head, and an unknown kind is skipped', async () => {
  await expect(read(Buffer.from('02ffffffff', 'hex'))).rejects.toThrow('over the size limit');
  expect(await read(Buffer.from('6300000001aa', 'hex'))).toEqual([]);
});
