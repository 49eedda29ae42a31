/** The names of streams and tracks, and their SDP. */
import { type SessionDescription, write } from 'sdp-transform';
import type { DecoderSetup } from '../../codec/codec.js';
import { OPUS_SAMPLE_RATE } from '../../codec/opus.js';
import { codecOf } from '../../codec/registry.js';
import { attempt } from '../../runtime/errors.js';
import { AAC_PARAMETERS } from '../outputs/aac.js';
import { PAYLOAD_TYPES } from '../outputs/rtp.js';

const TRACKS = ['video', 'opus', 'aac'] as const;
const AUDIO = ['opus', 'aac', 'none'] as const;
export type Track = (typeof TRACKS)[number];

export interface Address {
  group: string;
  user: string;
  track: Track | undefined;
  audio: (typeof AUDIO)[number];
  /** To which a track's name is added. */
  base: string;
}

/** Undefined for a URL that names no stream. */
export function addressIn(url: string): Address | undefined {
  const [, base, group, user, rest, query = ''] =
    /^((?:rtsp:\/\/[^/]*)?\/([^/?]+)\/([^/?]+))\/?([^?]*)(?:\?(.*))?$/i.exec(url) ?? [];
  const track = TRACKS.find((one) => one === rest);
  const wanted = new URLSearchParams(query).get('audio') ?? 'opus';
  const audio = AUDIO.find((one) => one === wanted.toLowerCase());
  if (!base || !audio || (rest && !track)) return undefined;
  const plain = (part: string): string =>
    decodeURIComponent(Buffer.from(part, 'latin1').toString());
  return attempt(() => ({
    group: plain(group!),
    user: plain(user!),
    track,
    audio,
    base: `${base}/`,
  }));
}

/** It holds no text of any user. */
export function describe(setup: DecoderSetup, audio: Address['audio']): string {
  const codec = codecOf(setup);
  const section = (
    control: Track,
    format: { codec: string; rate: number; encoding?: number },
    config?: string,
  ): SessionDescription['media'][number] => {
    const type = control === 'video' ? 'video' : 'audio';
    const payload = PAYLOAD_TYPES[type];
    const [rtp, fmtp] = [[{ payload, ...format }], config ? [{ payload, config }] : []];
    return { type, port: 0, protocol: 'RTP/AVP', payloads: String(payload), rtp, fmtp, control };
  };
  const video = { codec: codec.names.sdp, rate: codec.clockRate };
  const sections = {
    opus: [section('opus', { codec: 'opus', rate: OPUS_SAMPLE_RATE, encoding: 2 })],
    aac: [
      section(
        'aac',
        { codec: 'MPEG4-GENERIC', rate: OPUS_SAMPLE_RATE, encoding: 1 },
        AAC_PARAMETERS,
      ),
    ],
    none: [],
  };
  const [ipVer, address] = [4, '0.0.0.0'];
  return write({
    version: 0,
    origin: { username: '-', sessionId: 0, sessionVersion: 0, netType: 'IN', ipVer, address },
    name: 'mcvideo-direct',
    connection: { version: ipVer, ip: address },
    timing: { start: 0, stop: 0 },
    media: [section('video', video, codec.sdpParameters(setup.parameterSets)), ...sections[audio]],
  });
}
