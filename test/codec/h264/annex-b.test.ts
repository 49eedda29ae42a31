import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_FRAME_BYTES } from '../../../src/codec/frame.js';
import { AnnexBSplitter, toAnnexB } from '../../../src/codec/annex-b.js';
import { McvError } from '../../../src/runtime/errors.js';
import { bits, hex, hexOf, nalOf } from './streams.js';

const edgyBytes = fc.array(fc.constantFrom(0, 0, 1, 3, 0x65), { maxLength: 40 });
const chunkSizes = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });

function split(stream, sizes = [stream.length]) {
  const splitter = new AnnexBSplitter();
  const nalUnits = [];
  for (let at = 0, turn = 0; at < stream.length; turn++) {
    nalUnits.push(...splitter.push(stream.subarray(at, (at += sizes[turn % sizes.length]))));
  }
  return hexOf([...nalUnits, ...splitter.end()]);
}

test('gives back what was written, in any chunks', () => {
  const nal = edgyBytes.map((body) => nalOf(0x41, ...body.map((byte) => bits(8, byte))));
  fc.assert(
    fc.property(fc.array(nal), chunkSizes, (nalUnits, sizes) => {
      expect(split(toAnnexB(nalUnits), sizes)).toEqual(hexOf(nalUnits));
    }),
  );
});

test('chunking does not change what arbitrary bytes give', () => {
  fc.assert(
    fc.property(edgyBytes.map(Buffer.from), chunkSizes, (stream, sizes) => {
      expect(split(stream, sizes)).toEqual(split(stream));
    }),
  );
});

test('drops leading junk, padding and empty units, and takes short start codes', () => {
  const stream = hex('aabb 000001 6701 0000000001 000001 6802 0000');
  expect(split(stream)).toEqual(['6701', '6802']);
});

test('refuses a NAL unit past the limit, whether or not it ends', () => {
  const nal = (size) => Buffer.alloc(size, 0x41);
  const push = (nalUnits) => new AnnexBSplitter().push(toAnnexB(nalUnits));
  expect(push([nal(MAX_FRAME_BYTES), nal(1)])[0]).toHaveLength(MAX_FRAME_BYTES);
  expect(() => push([nal(MAX_FRAME_BYTES + 1), nal(1)])).toThrow(McvError);
  expect(() => push([nal(MAX_FRAME_BYTES + 100)])).toThrow(McvError);
});
