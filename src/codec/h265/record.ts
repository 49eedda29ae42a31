/** The HEVCDecoderConfigurationRecord (ISO/IEC 14496-15 8.3.3.1), the content of an `hvcC` box. */
import type { DecoderSetup, VideoCodec } from '../codec.js';
import { damagedSample, nalUnitAt, sized } from '../length-prefixed.js';
import { bits } from '../nal/bits.js';
import { nalType } from './nal.js';
import { type Sps, parseSps } from './sps.js';

const ARRAYS_AT = 22;

export function readRecord(record: Uint8Array): ReturnType<VideoCodec['readRecord']> {
  if (record.length <= ARRAYS_AT) throw damagedSample();
  const parameterSets = [];
  let offset = ARRAYS_AT + 1;
  for (let arrays = record[ARRAYS_AT]!; arrays > 0; arrays--) {
    if ((offset += 3) > record.length) throw damagedSample();
    for (let count = (record[offset - 2]! << 8) | record[offset - 1]!; count > 0; count--) {
      const nal = nalUnitAt(record, offset, 2);
      if (nal.length > 0) parameterSets.push(nal);
      offset += 2 + nal.length;
    }
  }
  return { lengthBytes: (record[ARRAYS_AT - 1]! & 3) + 1, parameterSets };
}

/** Annex E.3 */
function codecStringOf({ profile }: Sps): string {
  const [space, tier, id] = [profile[0]! >> 6, profile[0]! & 0x20, profile[0]! & 0x1f];
  const compatibility = [...bits(32, profile.readUInt32BE(1))].reverse().join('');
  const constraints = [...profile.subarray(5, 11)].map((octet) => `.${octet.toString(16)}`);
  return [
    `hev1.${['', 'A', 'B', 'C'][space]}${id}.${parseInt(compatibility, 2).toString(16)}`,
    `.${tier ? 'H' : 'L'}${profile[11]}${constraints.join('').replace(/(\.0)+$/, '')}`,
  ].join('');
}

export function describe(sets: Uint8Array[]): Pick<DecoderSetup, 'codecString' | 'record'> {
  const sps = parseSps(sets[1]!)!;
  const [luma, chroma] = sps.extraDepths;
  // What stands for "not stated" is 0, among reserved bits that are 1.
  const head = [1, ...sps.profile, 0xf0, 0, 0xfc, 0xfc | sps.chromaFormat, 0xf8 | luma];
  head.push(0xf8 | chroma, 0, 0, ((sps.topLayer + 1) << 3) | 3, sets.length);
  const arrays = sets.flatMap((nal) => [Uint8Array.of(nalType(nal), 0, 1), sized(nal, 2)]);
  return { codecString: codecStringOf(sps), record: Buffer.concat([Buffer.from(head), ...arrays]) };
}
