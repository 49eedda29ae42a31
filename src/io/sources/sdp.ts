import { parse, parseParams } from 'sdp-transform';
import type { VideoCodec } from '../../codec/codec.js';
import { VIDEO_CODECS } from '../../codec/registry.js';
import { McvError } from '../../runtime/errors.js';
import type { RtpAddress } from '../rtp-address.js';

export interface RtpStream extends RtpAddress {
  /** Any, if not given. */
  payloadType?: number;
  codec?: VideoCodec;
  parameterSets?: Uint8Array[];
  isMpegTs?: boolean;
}

/** RFC 3551 gives it this number, so it needs no `rtpmap`. */
const MPEG_TS = { payload: 33, codec: 'MP2T' };
const SET_PARAMETERS = ['sprop-parameter-sets', 'sprop-vps', 'sprop-sps', 'sprop-pps'];

const codecCalled = (name: unknown): VideoCodec | undefined =>
  VIDEO_CODECS.find(({ names }) => names.sdp === String(name).toUpperCase());

/** The first H.264, H.265 or MPEG-TS stream of a session description. */
export function videoStreamOf(text: string): RtpStream {
  const session = parse(text);
  for (const media of session.media) {
    const formats = String(media.payloads) === String(MPEG_TS.payload) ? [MPEG_TS] : media.rtp;
    const format = formats.find(
      ({ codec }) => codecCalled(codec) || String(codec).toUpperCase() === MPEG_TS.codec,
    );
    if (media.type !== 'video' || !format) continue;

    // A multicast address is followed by its time to live.
    const host = String((media.connection ?? session.connection)?.ip ?? '').split('/')[0]!;
    if (!/^[\w.-]+$/.test(host) || !(media.port >= 1 && media.port <= 65535)) {
      throw new McvError('invalid', 'its video has no IPv4 address and port to listen on');
    }
    if (!/^RTP\/AVPF?$/.test(media.protocol)) {
      throw new McvError('invalid', 'its video is not plain RTP');
    }
    const config = media.fmtp.find(({ payload }) => payload === format.payload)?.config;
    const parameters = parseParams(String(config ?? ''));
    if (Number(parameters['sprop-max-don-diff']) > 0)
      throw new McvError('invalid', 'its video is interleaved (sprop-max-don-diff is not 0)');
    const parameterSets = SET_PARAMETERS.flatMap((name) =>
      String(parameters[name] ?? '').split(','),
    )
      .map((base64) => Buffer.from(base64, 'base64'))
      .filter((nal) => nal.length > 0);
    const codec = codecCalled(format.codec);
    const content = codec ? { codec, parameterSets } : { isMpegTs: true };
    return { host, port: media.port, payloadType: format.payload, ...content };
  }
  throw new McvError('invalid', 'it describes no H.264, H.265 or MPEG-TS video');
}
