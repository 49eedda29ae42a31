/** H.264, over RTP by RFC 6184. */

import { H264_PAYLOAD_TYPE } from '../../protocol/messages.js';
import type { DecoderSetup, Rank, VideoCodec } from '../codec.js';
import { VIDEO_TICKS_PER_SECOND, type VideoFrame, totalBytes, withinLimits } from '../frame.js';
import { damagedSample, nalUnitAt } from '../length-prefixed.js';
import { looksLikeAnnexB, readAnnexB } from './byte-stream.js';
import { parsePayload } from './depacketizer.js';
import { FrameAssembler } from './frame-assembler.js';
import { greyPictureBefore } from './grey-picture.js';
import { NalType, isKeyframe, isReference, isSlice, nalType } from './nal.js';
import { packetize } from './packetizer.js';
import { ParameterSetRepeater } from './parameter-sets.js';
import { parseSps } from './sps.js';

const DELIMITER = Uint8Array.of(NalType.aud, 0xf0);

function rank({ keyframe, nalUnits }: VideoFrame): Rank {
  if (keyframe)
    return nalUnits.some((nal) => nalType(nal) === NalType.idr) ? 'idr' : 'recovery-point';
  return nalUnits.some((nal) => isSlice(nal) && isReference(nal)) ? 'reference' : 'disposable';
}

function completer(parameterSets?: Uint8Array[]): (frame: VideoFrame) => VideoFrame {
  const repeater = new ParameterSetRepeater(parameterSets);
  return (frame) => withinLimits(repeater.apply(frame));
}

function setupOf({ keyframe, nalUnits }: VideoFrame): DecoderSetup | undefined {
  const sps = nalUnits.find((nal) => nalType(nal) === NalType.sps);
  const pps = nalUnits.find((nal) => nalType(nal) === NalType.pps);
  const format = sps && parseSps(sps);
  if (!keyframe || !format || !pps) return undefined;
  const profile = Buffer.from(sps.subarray(1, 4));
  const sized = (nal: Uint8Array): Uint8Array[] => [
    Uint8Array.of(nal.length >> 8, nal.length),
    nal,
  ];
  const head = Uint8Array.of(1, ...profile, 0xff, 0xe1);
  return {
    ...format,
    parameterSets: [sps, pps],
    codecString: `avc3.${profile.toString('hex')}`,
    record: Buffer.concat([head, ...sized(sps), Uint8Array.of(1), ...sized(pps)]),
  };
}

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

export const H264: VideoCodec = {
  names: { sdp: 'H264', mp4: 'avc', matroska: 'V_MPEG4/ISO/AVC', flv: 7 },
  payloadType: H264_PAYLOAD_TYPE,
  clockRate: VIDEO_TICKS_PER_SECOND,
  marksFrames: true,
  bytesOf: ({ nalUnits }) => totalBytes(nalUnits),
  rank,
  completer,
  packetize: ({ nalUnits }, maxBytes, headerBytes) => packetize(nalUnits, maxBytes, headerBytes),
  parsePayload,
  assembler: (options) => new FrameAssembler(options),
  nalTypes: NalType,
  nalTypesIn: (payload) => parsePayload(payload)?.map(({ header }) => nalType(header)),
  isKeyframe,
  isSlice,
  isParameterSet: (nal) => nalType(nal) === NalType.sps || nalType(nal) === NalType.pps,
  formatsIn: (nalUnits) => nalUnits.flatMap((nal) => parseSps(nal) ?? []),
  setupOf,
  readRecord,
  delimited: (units) => (nalType(units[0]!) === NalType.aud ? units : [DELIMITER, ...units]),
  leadIn: greyPictureBefore,
  isByteStream: looksLikeAnnexB,
  readByteStream: readAnnexB,
};
