import { parse, parseParams } from 'sdp-transform';
import { VIDEO_CODEC } from '../../codec/registry.js';
import { McvError } from '../../runtime/errors.js';
import type { RtpAddress } from '../rtp-address.js';

export interface RtpStream extends RtpAddress {
  /** Any, if not given. */
  payloadType?: number;
  parameterSets?: Uint8Array[];
}

/** The first H.264 stream of a session description. */
export function videoStreamOf(text: string): RtpStream {
  const session = parse(text);
  for (const media of session.media) {
    const format = media.rtp.find(
      ({ codec }) => String(codec).toUpperCase() === VIDEO_CODEC.names.sdp,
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
    const parameterSets = String(parseParams(String(config ?? ''))['sprop-parameter-sets'] ?? '')
      .split(',')
      .map((base64) => Buffer.from(base64, 'base64'))
      .filter((nal) => nal.length > 0);
    return { host, port: media.port, payloadType: format.payload, parameterSets };
  }
  throw new McvError('invalid', 'it describes no H.264 video');
}
