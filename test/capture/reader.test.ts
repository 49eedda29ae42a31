import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CaptureReader } from '../../src/capture/file/reader.js';
import { McvError } from '../../src/runtime/errors.js';
import { captureOf, decoded, hex, numbers, pcap } from './support.js';

const order = fc.constantFrom('LE', 'BE');
const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));
const timeUs = fc.integer({ min: 0, max: 4e15 });
const padded = (body) => Buffer.concat([body, Buffer.alloc(-body.length & 3)]);

function block(order, type, ...parts) {
  const body = padded(Buffer.concat(parts));
  const size = 12 + body.length;
  return Buffer.concat([numbers(4, order, type, size), body, numbers(4, order, size)]);
}
const option = (order, code, value) =>
  padded(Buffer.concat([numbers(2, order, code, value.length), value]));
const sectionHeader = (order) =>
  block(order, 0x0a0d0d0a, numbers(4, order, 0x1a2b3c4d), numbers(2, order, 1, 0, 0, 0, 0, 0));
const interfaceBlock = (order, linkType, ...options) =>
  block(order, 1, numbers(2, order, linkType, 0, 0, 0), ...options);

/** Each file is a list of its blocks, with the frame that each holds. */
const pcapFile = fc
  .tuple(
    fc.array(fc.record({ timeUs, bytes })),
    fc.record({ order, linkType: fc.nat(300), nanoseconds: fc.boolean() }),
  )
  .map(([frames, options]) =>
    pcap(frames, options).map((data, index) => ({
      data,
      frame: index > 0 ? { ...frames[index - 1], linkType: options.linkType } : undefined,
    })),
  );

const section = fc
  .tuple(
    order,
    fc.array(fc.record({ linkType: fc.nat(300), digits: fc.constantFrom(6, 7, 9) }), {
      minLength: 1,
    }),
    fc.array(fc.record({ timeUs, bytes, from: fc.nat(), type: fc.constantFrom(2, 3, 5, 6) })),
  )
  .map(([order, interfaces, packets]) => [
    { data: sectionHeader(order) },
    ...interfaces.map(({ linkType, digits }) => ({
      data: interfaceBlock(
        order,
        linkType,
        option(order, 2, Buffer.from('wlan0')),
        ...(digits === 6 ? [] : [option(order, 9, Buffer.of(digits))]),
      ),
    })),
    ...packets.map(({ timeUs, bytes, from, type }) => {
      if (type === 5) return { data: block(order, type, bytes) };
      if (type === 3) {
        const data = block(order, type, numbers(4, order, bytes.length), bytes);
        return { data, frame: { timeUs: undefined, linkType: interfaces[0].linkType, bytes } };
      }
      const id = from % interfaces.length;
      const ticks = BigInt(timeUs) * 10n ** BigInt(interfaces[id].digits - 6);
      const time = [Number(ticks >> 32n), Number(ticks & 0xffffffffn)];
      const data = block(
        order,
        type,
        type === 2 ? numbers(2, order, id, 7) : numbers(4, order, id),
        numbers(4, order, ...time, bytes.length, 1500),
        padded(bytes),
        option(order, 1, Buffer.from('a comment')),
      );
      return { data, frame: { timeUs, linkType: interfaces[id].linkType, bytes } };
    }),
  ]);
const file = fc.oneof(
  pcapFile,
  fc.array(section, { minLength: 1, maxLength: 3 }).map((sections) => sections.flat()),
);
const whole = (blocks) => Buffer.concat(blocks.map(({ data }) => data));
const framesIn = (blocks) => blocks.flatMap(({ frame }) => frame ?? []);
const chunked = (stream, size) =>
  Array.from({ length: Math.ceil(stream.length / size) }, (_, index) =>
    stream.subarray(index * size, (index + 1) * size),
  );

function read(stream, chunkBytes = 1e6) {
  const reader = new CaptureReader();
  const frames = [];
  try {
    for (const chunk of chunked(stream, chunkBytes))
      for (const frame of reader.read(chunk)) frames.push(frame);
    reader.end();
    return { frames };
  } catch (fault) {
    return { frames, fault };
  }
}

test('either format gives the same frames, times and link types however it is chunked', () => {
  fc.assert(
    fc.property(file, fc.integer({ min: 1, max: 200 }), (blocks, chunkBytes) => {
      expect(read(whole(blocks), chunkBytes)).toEqual({ frames: framesIn(blocks) });
    }),
  );
});

test('a file cut inside a block gives the frames before it, then says where', () => {
  fc.assert(
    fc.property(file, fc.nat(), fc.nat(), (blocks, which, where) => {
      const before = blocks.slice(0, which % blocks.length);
      const { data } = blocks[before.length];
      const part = data.subarray(0, 4 + (where % (data.length - 4)));
      const { frames, fault } = read(Buffer.concat([whole(before), part]));
      expect(frames).toEqual(framesIn(before));
      expect(fault.kind).toBe('failed');
      expect(fault.message).toMatch(new RegExp(`cut off .* at byte ${whole(before).length}$`));
    }),
  );
});

test('changed bytes cause no error but one for the user', () => {
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1 });
  fc.assert(
    fc.property(file, changes, (blocks, changes) => {
      const stream = whole(blocks);
      for (const [at, value] of changes) stream[at % stream.length] = value;
      const { fault } = read(stream);
      if (fault) expect(fault).toBeInstanceOf(McvError);
    }),
    { numRuns: 1000 },
  );
});

test("an interface's binary resolution and its offset count in the time", () => {
  const options = [option('BE', 9, Buffer.of(0x8a)), option('BE', 14, hex('0000000000000064'))];
  const packet = block('BE', 6, numbers(4, 'BE', 0, 0, 1536, 0, 0));
  const blocks = [sectionHeader('BE'), interfaceBlock('BE', 1, ...options), packet];
  expect(read(Buffer.concat(blocks)).frames).toMatchObject([{ timeUs: 101_500_000 }]);
});

test.each([
  ['it is empty', 'invalid', []],
  ['it is not a pcap or pcapng capture', 'invalid', [Buffer.from('ab')]],
  ['it is not a pcap or pcapng capture', 'invalid', [Buffer.from('version: 1\n')]],
  ['it is packed with zstd', 'invalid', [hex('28b52ffd0000')]],
  ['claims 4294967311 bytes', 'failed', [...pcap([]), Buffer.alloc(16, 0xff)]],
  ['claims 0 bytes', 'failed', [sectionHeader('LE'), Buffer.alloc(16)]],
  ['interface 0, which', 'failed', [sectionHeader('LE'), block('LE', 6, Buffer.alloc(20))]],
])('it says "%s"', (message, kind, parts) => {
  const { fault } = read(Buffer.concat(parts));
  expect(fault).toMatchObject({ kind, message: expect.stringContaining(message) });
});

const capture = captureOf(Array.from({ length: 3000 }, (_, index) => Buffer.from(`${index}`)));
const packed = gzipSync(capture);

test.each([1, 1000, 1e6])('gzip is read in chunks of %d bytes', async (size) => {
  const chunks = [...chunked(packed.subarray(0, 9), size), ...chunked(packed.subarray(9), 1000)];
  const { totals, fault } = await decoded(chunks);
  expect([totals.frames, fault]).toEqual([3000, undefined]);
});

test('gzip that lacks only its end gives every frame, and is reported', async () => {
  const { totals, fault } = await decoded(packed.subarray(0, -4));
  expect([totals.frames, fault.message]).toEqual([3000, 'its gzip stream is cut off']);
});

test('gzip with a wrong checksum, or of something else, is reported', async () => {
  const wrong = Buffer.concat([packed.subarray(0, -8), Buffer.alloc(8)]);
  expect((await decoded(wrong)).fault.message).toMatch(/^its gzip stream is damaged/);
  expect((await decoded(gzipSync('some text'))).fault.kind).toBe('invalid');
});
