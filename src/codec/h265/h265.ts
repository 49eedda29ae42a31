/** H.265, over RTP by RFC 7798 in one stream and in decoding order. */

import { H265_PAYLOAD_TYPE } from '../../protocol/messages.js';
import { nalUnitsOfHead } from '../annex-b.js';
import { nalCodec } from '../nal/nal-codec.js';
import type { NalSyntax } from '../nal/syntax.js';
import {
  HEADER_BYTES,
  NalType,
  isBaseLayer,
  isEntry,
  isFirstSlice,
  isSlice,
  isUnusedInItsLayer,
  nalType,
  temporalLayer,
} from './nal.js';
import { MAX_PPS_ID, PictureOrderCounter } from './picture-order.js';
import { describe, readRecord } from './record.js';
import { parseSps, readStart } from './sps.js';

const FORBIDDEN = 0x80;
/** RFC 7798's packet that wraps another, which we do not read. */
const PACI = 50;
const SETS: number[] = [NalType.vps, NalType.sps, NalType.pps];
/** Any kind of slice may follow, and then the stop bit. */
const DELIMITER_BODY = 0x50;

const seiHeader = (slice: Uint8Array): Uint8Array => Uint8Array.of(NalType.sei << 1, slice[1]! & 7);

const H265_SYNTAX: NalSyntax = {
  name: 'h265',
  headerBytes: HEADER_BYTES,
  types: NalType,
  parameterSetTypes: SETS,
  // 7.4.2.4.4
  alwaysOpen: [NalType.aud, NalType.vps, NalType.sps],
  mayOpen: [NalType.pps, NalType.sei, 41, 42, 43, 44],
  trailers: [NalType.endOfSequence, NalType.endOfStream, NalType.filler, NalType.suffixSei],
  usabilityFlags: 9,
  orientationEnd: '0',
  typeOf: nalType,
  headerAs: (type, nal) => Uint8Array.of((nal[0]! & 0x81) | ((type & 0x3f) << 1), nal[1]!),
  // RFC 7798 section 4.4.2
  aggregateHeader(nalUnits) {
    const forbidden = Math.max(...nalUnits.map((nal) => nal[0]! & FORBIDDEN));
    const layer = Math.min(...nalUnits.map((nal) => ((nal[0]! & 1) << 8) | (nal[1]! & 0xf8)));
    const temporal = 1 + Math.min(...nalUnits.map(temporalLayer));
    return Uint8Array.of(forbidden | (NalType.aggregate << 1) | (layer >> 8), layer | temporal);
  },
  seiHeader,
  isCarried: (nal) => temporalLayer(nal) >= 0 && nalType(nal) < NalType.aggregate,
  isIgnored: (type) => type > PACI,
  isSlice,
  isFirstSlice,
  isEntry,
  isLeading: (nal) => nalType(nal) === NalType.raslN || nalType(nal) === NalType.rasl,
  isReference: (slice, topLayer) => !isUnusedInItsLayer(slice) || temporalLayer(slice) < topLayer,
  parameterSetId(nal, reader) {
    if (!isBaseLayer(nal)) return undefined;
    if (nalType(nal) === NalType.vps) return reader.bits(4);
    return nalType(nal) === NalType.pps ? reader.unsigned(MAX_PPS_ID) : readStart(reader).id;
  },
  sequenceIn: parseSps,
  orderCounter: () => new PictureOrderCounter(),
};

/** As H.264, the same octets would be of a type that is undefined or that no camera makes. */
const isPlainlyOurs = (nal: Uint8Array): boolean =>
  [...SETS, NalType.aggregate, NalType.fragment].includes(nal[0]! / 2) && nal[1] === 1;

function isByteStream(head: Uint8Array): boolean {
  const nalUnits = nalUnitsOfHead(head)?.filter(({ length }) => length >= HEADER_BYTES) ?? [];
  const isLowest = (nal: Uint8Array): boolean => nal[1] === 1 && nalType(nal) !== NalType.tsa;
  return (
    nalUnits.some(isPlainlyOurs) ||
    (nalUnits.some(isLowest) &&
      nalUnits.every((nal) => nal[0]! < FORBIDDEN && isBaseLayer(nal) && nal[1]! > 0))
  );
}

export const H265 = nalCodec(H265_SYNTAX, {
  names: {
    title: 'H.265',
    sdp: 'H265',
    mp4: 'hevc',
    matroska: 'V_MPEGH/ISO/HEVC',
    mpegTs: 0x24,
    ffmpeg: 'hevc',
  },
  payloadType: H265_PAYLOAD_TYPE,
  nalTypes: NalType,
  readRecord,
  describe,
  leadIn: () => undefined,
  delimiterOf: (nalUnits) =>
    Uint8Array.of(NalType.aud << 1, (nalUnits.find(isSlice)?.[1] ?? 1) & 7, DELIMITER_BODY),
  isByteStream,
  isPlainlyOurs,
  sdpParameters: (sets) =>
    ['vps', 'sps', 'pps']
      .map((name, index) => `sprop-${name}=${Buffer.from(sets[index]!).toString('base64')}`)
      .join(';'),
});
