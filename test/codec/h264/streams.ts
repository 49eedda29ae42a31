import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { AnnexBSplitter } from '../../../src/codec/annex-b.js';
import { AccessUnitSplitter } from '../../../src/codec/nal/access-units.js';
import { bits, nalOf, se, ue } from '../../../src/codec/nal/bits.js';
import { PictureTimer } from '../../../src/codec/nal/timing.js';
import { H264_SYNTAX } from '../../../src/codec/h264/h264.js';
import * as packing from '../../../src/codec/nal/packetizer.js';

export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
export const hexOf = (nalUnits) => nalUnits.map((nal) => Buffer.from(nal).toString('hex'));

export { H264_SYNTAX, bits, nalOf, se, ue };
export const packetize = (...args) => packing.packetize(H264_SYNTAX, ...args);

/** A Main profile SPS with 4-bit frame numbers and no usability information. */
export function spsOf({ id = 0, order = ue(0) + ue(0), macroblocks = 10, fields = false } = {}) {
  const size = ue(macroblocks - 1).repeat(2);
  const coding = fields ? '00' : '1';
  return nalOf(0x67, bits(24, 0x4d001e), ue(id), ue(0), order, ue(2), '0', size, coding, '100');
}
export const ppsOf = (id = 0) => nalOf(0x68, ue(id), ue(0));

export const SPS = spsOf();
export const PPS = ppsOf();
export const AUD = hex('09f0');
export const SEI = hex('06 05 01 aa 80');
export const RECOVERY_POINT = hex('06 06 01 c4 80');
export const [IDR, P, B] = [0x65, 0x41, 0x01];

/** A slice of `size` bytes that differs with `tag`. Only its first two bytes mean anything. */
export function slice(header, size = 20, { tag = 0, first = true } = {}) {
  const nal = Buffer.alloc(size, `${tag} filler.`);
  nal.set([header, first ? 0x88 : 0x48].slice(0, size));
  return nal;
}

export function picturesOf(nalUnits) {
  const splitter = new AccessUnitSplitter(H264_SYNTAX);
  return [...nalUnits.map((nal) => splitter.push(nal)), splitter.end()].filter(Boolean);
}

export function readNalUnits(file) {
  const splitter = new AnnexBSplitter();
  return [...splitter.push(readFileSync(file)), ...splitter.end()];
}

export function timeAll(pictures) {
  const timer = new PictureTimer(H264_SYNTAX);
  return [...pictures.flatMap((picture) => timer.push(picture)), ...timer.end()];
}

export const readFrames = (file) =>
  timeAll(picturesOf(readNalUnits(file))).map(({ frame }) => frame);

/** Copies of `bytes` with a few bytes changed, and sometimes cut short. */
export const mutationsOf = (bytes) =>
  fc
    .tuple(
      fc.array(fc.tuple(fc.nat(Math.min(bytes.length, 64) - 1), fc.nat(255)), { maxLength: 4 }),
      fc.option(fc.nat(bytes.length), { freq: 2, nil: undefined }),
    )
    .map(([changes, length]) => {
      const copy = Buffer.from(bytes);
      for (const [index, value] of changes) copy[index] = value;
      return copy.subarray(0, length);
    });
