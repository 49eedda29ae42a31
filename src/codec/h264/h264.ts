/** H.264, over RTP by RFC 6184. */

import { H264_PAYLOAD_TYPE } from '../../protocol/messages.js';
import { nalUnitsOfHead } from '../annex-b.js';
import type { VideoCodec } from '../codec.js';
import { damagedSample, nalUnitAt, sized } from '../length-prefixed.js';
import { nalCodec } from '../nal/nal-codec.js';
import type { NalSyntax } from '../nal/syntax.js';
import { greyPictureBefore } from './grey-picture.js';
import { NalType, isFirstSlice, isReference, isSlice, nalType } from './nal.js';
import { MAX_PPS_ID, PictureOrderCounter } from './picture-order.js';
import { MAX_SPS_ID, parseSps } from './sps.js';

const DELIMITER = Uint8Array.of(NalType.aud, 0xf0);
const HEADERS = Array.from({ length: 256 }, (_, octet) => Uint8Array.of(octet));
const [FORBIDDEN, IMPORTANCE] = [0x80, 0x60];
const NEVER_REFERENCES: number[] = [NalType.sei, NalType.aud];

export const H264_SYNTAX: NalSyntax = {
  name: 'h264',
  headerBytes: 1,
  types: { ...NalType, aggregate: NalType.stapA, fragment: NalType.fuA },
  parameterSetTypes: [NalType.sps, NalType.pps],
  // 7.4.1.2.3. Types 14 to 18 are prefix units.
  alwaysOpen: [NalType.aud, NalType.sei, NalType.sps],
  mayOpen: [NalType.pps, 14, 15, 16, 17, 18],
  trailers: [NalType.endOfSequence, NalType.endOfStream, NalType.filler],
  usabilityFlags: 8,
  orientationEnd: '10',
  typeOf: nalType,
  headerAs: (type, nal) => HEADERS[(nal[0]! & (FORBIDDEN | IMPORTANCE)) | (type & 0x1f)]!,
  aggregateHeader(nalUnits) {
    const most = (mask: number): number => Math.max(...nalUnits.map((nal) => nal[0]! & mask));
    return HEADERS[most(FORBIDDEN) | most(IMPORTANCE) | NalType.stapA]!;
  },
  seiHeader: () => HEADERS[NalType.sei]!,
  isCarried: (nal) => nalType(nal) > 0 && nalType(nal) < NalType.stapA,
  // RFC 6184 section 5.4
  isIgnored: (type) => type === 0 || type >= 30,
  isSlice,
  isFirstSlice,
  isEntry: (nal) => nalType(nal) === NalType.idr,
  isLeading: () => false,
  isReference,
  parameterSetId(nal, reader) {
    if (nalType(nal) === NalType.pps) return reader.unsigned(MAX_PPS_ID);
    reader.bits(24); // Profile, constraints and level
    return reader.unsigned(MAX_SPS_ID);
  },
  sequenceIn: parseSps,
  orderCounter: () => new PictureOrderCounter(),
};

/** Reads an AVCDecoderConfigurationRecord, the content of an `avcC` box. */
function readRecord(record: Uint8Array): ReturnType<VideoCodec['readRecord']> {
  const parameterSets = [];
  let offset = 5;
  // The sequence parameter sets are counted in 5 bits, then the picture parameter sets in 8.
  for (const countMask of [0x1f, 0xff]) {
    if (offset >= record.length) throw damagedSample();
    for (let count = record[offset++]! & countMask; count > 0; count--) {
      const nal = nalUnitAt(record, offset, 2);
      if (nal.length > 0) parameterSets.push(nal);
      offset += 2 + nal.length;
    }
  }
  return { lengthBytes: (record[4]! & 3) + 1, parameterSets };
}

const profileOf = (sps: Uint8Array): Buffer => Buffer.from(sps.subarray(1, 4));

export const H264 = nalCodec(H264_SYNTAX, {
  names: {
    title: 'H.264',
    sdp: 'H264',
    mp4: 'avc',
    matroska: 'V_MPEG4/ISO/AVC',
    mpegTs: 0x1b,
    ffmpeg: 'h264',
  },
  payloadType: H264_PAYLOAD_TYPE,
  nalTypes: NalType,
  readRecord,
  leadIn: greyPictureBefore,
  delimiterOf: () => DELIMITER,
  // H.265 and MPEG-2 have the same start codes, but what follows breaks the rules of 7.4.1.
  isByteStream: (head) =>
    nalUnitsOfHead(head)?.every(
      (nal) =>
        nal[0]! < FORBIDDEN &&
        nalType(nal) !== 0 &&
        !(NEVER_REFERENCES.includes(nalType(nal)) && isReference(nal)),
    ) ?? false,
  // Nearly any octet could be its header.
  isPlainlyOurs: () => false,
  describe: ([sps, pps]) => ({
    codecString: `avc3.${profileOf(sps!).toString('hex')}`,
    record: Buffer.concat([
      Uint8Array.of(1, ...profileOf(sps!), 0xff, 0xe1),
      ...[sized(sps!, 2), Uint8Array.of(1), sized(pps!, 2)],
    ]),
  }),
  sdpParameters: (sets) =>
    [
      'packetization-mode=1',
      `profile-level-id=${profileOf(sets[0]!).toString('hex')}`,
      `sprop-parameter-sets=${sets.map((nal) => Buffer.from(nal).toString('base64')).join()}`,
    ].join(';'),
});
