import type { DecoderSetup, Rank, VideoCodec } from '../codec.js';
import { VIDEO_TICKS_PER_SECOND, type VideoFrame, totalBytes, withinLimits } from '../frame.js';
import { readAnnexB } from './byte-stream.js';
import { parsePayload } from './depacketizer.js';
import { ExactAssembler } from './exact-assembler.js';
import { FrameAssembler } from './frame-assembler.js';
import { packetize } from './packetizer.js';
import { ParameterSetRepeater } from './parameter-sets.js';
import { frameOf, klvIn, rotated, rotationIn, withKlv } from './sei.js';
import { type NalSyntax, topLayerIn } from './syntax.js';
import { withAspect } from './usability.js';

type Own = 'names' | 'payloadType' | 'nalTypes' | 'readRecord' | 'leadIn' | 'isByteStream';

export interface NalCodecParts extends Pick<VideoCodec, Own | 'isPlainlyOurs' | 'sdpParameters'> {
  delimiterOf(nalUnits: Uint8Array[]): Uint8Array;
  /** Given one parameter set of each type, in order. */
  describe(parameterSets: Uint8Array[]): Pick<DecoderSetup, 'codecString' | 'record'>;
}

function rankerOf(syntax: NalSyntax): (frame: VideoFrame) => Rank {
  let topLayer = 0;
  return ({ keyframe, leading, nalUnits }) => {
    if (keyframe) {
      topLayer = topLayerIn(syntax, nalUnits);
      return nalUnits.some((nal) => syntax.isEntry(nal)) ? 'idr' : 'recovery-point';
    }
    const isReference = (nal: Uint8Array): boolean =>
      syntax.isSlice(nal) && syntax.isReference(nal, topLayer);
    // A leading picture that is kept may need any other that came before it.
    return leading || nalUnits.some(isReference) ? 'reference' : 'disposable';
  };
}

/** H.264 and H.265 are both NAL units, packed alike (RFC 6184 and RFC 7798). */
export function nalCodec(syntax: NalSyntax, parts: NalCodecParts): VideoCodec {
  const setupOf = ({ keyframe, nalUnits }: VideoFrame): DecoderSetup | undefined => {
    if (!keyframe) return undefined;
    const parameterSets = syntax.parameterSetTypes.flatMap(
      (type) => nalUnits.find((nal) => syntax.typeOf(nal) === type) ?? [],
    );
    const [format] = parameterSets.flatMap((nal) => syntax.sequenceIn(nal) ?? []);
    if (!format || parameterSets.length < syntax.parameterSetTypes.length) return undefined;
    const rotation = rotationIn(syntax, nalUnits);
    return {
      ...format,
      codec: syntax.name,
      rotation,
      parameterSets,
      ...parts.describe(parameterSets),
    };
  };
  return {
    ...parts,
    name: syntax.name,
    clockRate: VIDEO_TICKS_PER_SECOND,
    marksFrames: true,
    bytesOf: ({ nalUnits }) => totalBytes(nalUnits),
    ranker: () => rankerOf(syntax),
    completer(parameterSets) {
      const repeater = new ParameterSetRepeater(syntax, parameterSets);
      return (frame) => withinLimits(repeater.apply(frame));
    },
    packetize: ({ nalUnits }, maxBytes, headerBytes) =>
      packetize(syntax, nalUnits, maxBytes, headerBytes),
    parsePayload: (payload) => parsePayload(syntax, payload),
    assembler: (options) =>
      new (options.isExact ? ExactAssembler : FrameAssembler)(syntax, options),
    nalTypesIn: (payload) =>
      parsePayload(syntax, payload)?.map(({ header }) => syntax.typeOf(header)),
    frameOf: (nalUnits, timestamp) => frameOf(syntax, nalUnits, timestamp),
    isCarried: (nal) => syntax.isCarried(nal),
    isSlice: (nal) => syntax.isSlice(nal),
    isParameterSet: (nal) => syntax.parameterSetTypes.includes(syntax.typeOf(nal)),
    isDelimiter: (nal) => syntax.typeOf(nal) === syntax.types.aud,
    formatsIn: (nalUnits) => nalUnits.flatMap((nal) => syntax.sequenceIn(nal) ?? []),
    setupOf,
    delimited: (units) =>
      syntax.typeOf(units[0]!) === syntax.types.aud ? units : [parts.delimiterOf(units), ...units],
    readByteStream: (chunks) => readAnnexB(syntax, chunks),
    presented(frame, { rotation, pixelAspect: aspect }) {
      if (!rotation && !aspect) return frame;
      const nalUnits = frame.nalUnits.map((nal) =>
        aspect ? withAspect(syntax, nal, aspect) : nal,
      );
      return rotation ? rotated(syntax, { ...frame, nalUnits }, rotation) : { ...frame, nalUnits };
    },
    withKlv: (frame, klv) => withKlv(syntax, frame, klv),
    klvIn: (nal) => klvIn(syntax, nal),
  };
}
