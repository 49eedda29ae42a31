/** The start of an SPS's usability information (VUI), which H.264 E.1.1 and H.265 E.2.1 share. */
import type { PixelAspect, VideoFormat } from '../codec.js';
import { type BitReader, bits, nalOf, unescaped } from './bits.js';
import type { NalSyntax } from './syntax.js';

// Some encoders state their clock's resolution where the frame rate should be.
const FRAME_RATE = { least: 0.01, most: 480 };
const EXTENDED_ASPECT = 255;
/** Table E-1, from its row 1. */
const ASPECTS =
  '1:1 12:11 10:11 16:11 40:33 24:11 20:11 32:11 80:33 18:11 15:11 64:33 160:99 4:3 3:2 2:1'
    .split(' ')
    .map((ratio) => ratio.split(':').map(Number) as PixelAspect);

export function skipNumbers(reader: BitReader, count: number): void {
  for (let index = 0; index < count; index++) reader.unsigned();
}

export function readAspectAndColour(reader: BitReader, format: VideoFormat): void {
  if (reader.flag()) {
    const row = reader.bits(8);
    const [width = 0, height = 0] =
      row === EXTENDED_ASPECT ? [reader.bits(16), reader.bits(16)] : (ASPECTS[row - 1] ?? []);
    if (width > 0 && height > 0 && width !== height) format.pixelAspect = [width, height];
  }
  if (reader.flag()) reader.flag(); // Overscan
  if (reader.flag()) {
    reader.bits(4); // Video format and range
    if (reader.flag()) reader.bits(24); // Colour description
  }
  if (reader.flag()) skipNumbers(reader, 2); // Chroma location
}

export function readFrameRate(reader: BitReader, format: VideoFormat, ticksPerFrame: number): void {
  const unitsPerTick = reader.bits(32);
  const frameRate = reader.bits(32) / (ticksPerFrame * unitsPerTick);
  if (frameRate >= FRAME_RATE.least && frameRate <= FRAME_RATE.most) format.frameRate = frameRate;
}

/** An SPS that states this shape of pixel. Any other NAL unit comes back as it is. */
export function withAspect(syntax: NalSyntax, nal: Uint8Array, aspect: PixelAspect): Uint8Array {
  const sequence = syntax.sequenceIn(nal);
  const [width, height] = sequence?.pixelAspect ?? [1, 1];
  const fits = aspect.every((part) => Number.isInteger(part) && part > 0 && part <= 0xffff);
  if (!sequence || !fits || width * aspect[1] === height * aspect[0]) return nal;
  const all = [...unescaped(nal.subarray(syntax.headerBytes))].map((octet) => bits(8, octet));
  const fields = all.join('').replace(/10*$/, '');
  const at = sequence.usabilityAt;
  const stated = new RegExp(`^1(0|1(${bits(8, EXTENDED_ASPECT)}.{32}|.{8}))`);
  const rest =
    fields[at] === '1'
      ? fields.slice(at).replace(stated, '')
      : '0'.repeat(syntax.usabilityFlags) + fields.slice(at + 1);
  const ours = `11${bits(8, EXTENDED_ASPECT)}${bits(16, aspect[0])}${bits(16, aspect[1])}`;
  return nalOf(nal.subarray(0, syntax.headerBytes), fields.slice(0, at), ours, rest);
}
