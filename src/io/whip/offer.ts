/** Cuts a client's SDP offer down to what we take. The answer mirrors what is left. */
import { type MediaDescription, parse, write } from 'sdp-transform';
import { McvError, attempt } from '../../runtime/errors.js';

export const AUDIO_LEVEL = 'urn:ietf:params:rtp-hdrext:ssrc-audio-level';
/** Mono, and far below the largest packet that a track or a talk carries. */
const OPUS_PARAMETERS = 'minptime=20;useinbandfec=1;stereo=0;maxaveragebitrate=32000';
const FEEDBACK = [{ type: 'nack' }, { type: 'nack', subtype: 'pli' }, { type: 'goog-remb' }];

export type Purpose = 'camera' | 'radio';

export interface Offer {
  sdp: string;
  /** The client will send audio. */
  hasAudio: boolean;
}

const wrong = (what: string): McvError => new McvError('invalid', `the offer ${what}`);

const sends = ({ direction = 'sendrecv' }: MediaDescription): boolean =>
  direction === 'sendrecv' || direction === 'sendonly';

type Format = Pick<MediaDescription, 'rtp' | 'fmtp' | 'rtcpFb' | 'ext'>;

/** With no extension for the orientation, a phone turns its picture upright before it encodes it. */
function videoFormat({ rtp, fmtp }: MediaDescription): Format {
  for (const codec of rtp.filter((one) => /^h264$/i.test(one.codec))) {
    const { payload } = codec;
    const parameters = fmtp.find((one) => one.payload === payload);
    if (parameters && /packetization-mode=1/.test(parameters.config))
      return {
        rtp: [codec],
        fmtp: [parameters],
        rtcpFb: FEEDBACK.map((one) => ({ payload, ...one })),
      };
  }
  throw wrong('has no H.264 with packetization-mode=1');
}

function audioFormat({ rtp, ext }: MediaDescription): Format {
  const codec = rtp.find((one) => /^opus$/i.test(one.codec));
  if (!codec) throw wrong('has audio that is not Opus');
  return {
    rtp: [codec],
    fmtp: [{ payload: codec.payload, config: OPUS_PARAMETERS }],
    ext: ext?.filter(({ uri }) => uri === AUDIO_LEVEL).slice(0, 1),
  };
}

/** It has no candidates, so there is no name to look up and no address to try. */
function narrowed(media: MediaDescription): MediaDescription {
  const { type, protocol, mid, direction, iceUfrag, icePwd, fingerprint, setup } = media;
  if (mid === undefined || !iceUfrag || !icePwd || !fingerprint)
    throw wrong('is not for WebRTC: it needs a=mid, a=ice-ufrag, a=ice-pwd and a=fingerprint');
  const ssrc = media.ssrcs?.[0]?.id;
  if (sends(media) && ssrc === undefined) throw wrong(`names no a=ssrc for its ${type}`);
  const format = type === 'video' ? videoFormat(media) : audioFormat(media);
  return {
    ...{ type, protocol, mid, iceUfrag, icePwd, fingerprint, ...format },
    port: 9,
    setup: setup ?? 'actpass',
    direction: direction ?? 'sendrecv',
    payloads: String(format.rtp[0]!.payload),
    rtcpMux: 'rtcp-mux',
    ssrcs: ssrc === undefined ? [] : [{ id: ssrc, attribute: 'cname', value: 'client' }],
  };
}

export function readOffer(text: string, purpose: Purpose): Offer {
  const session = attempt(() => parse(text));
  if (!session?.media.length) throw wrong('is not SDP with media in it');
  const { iceUfrag, icePwd, fingerprint, setup, direction } = session;
  const all = session.media.map((own) => ({
    ...{ iceUfrag, icePwd, fingerprint, setup, direction },
    ...own,
  }));
  const kinds = all.map(({ type }) => type).sort();
  const video = all.find(({ type }) => type === 'video');
  if (purpose === 'radio' && kinds.join() !== 'audio') throw wrong('must have one audio track');
  if (purpose === 'camera' && !(/^(audio,)?video$/.test(kinds.join()) && sends(video!)))
    throw wrong('must send one video track, and at most one audio track');
  const media = all.map(narrowed);
  if (media[0]!.mid === media[1]?.mid) throw wrong('has the same a=mid twice');
  const groups = [{ type: 'BUNDLE', mids: media.map(({ mid }) => mid).join(' ') }];
  const { version, origin, name, timing } = session;
  return {
    sdp: write({ version, origin, name, timing, groups, media }),
    hasAudio: media.some((one) => one.type === 'audio' && sends(one)),
  };
}
