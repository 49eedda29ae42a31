import type { Codec, VideoCodec } from './codec.js';
import type { AudioPacket, CodecName } from './frame.js';
import { H264 } from './h264/h264.js';
import { H265 } from './h265/h265.js';
import { OPUS, durationTicks } from './opus.js';

const BY_NAME: Record<CodecName, VideoCodec> = { h264: H264, h265: H265 };

/** What can be passed through. H.264 is last, because H.265 is the easier to tell from its bytes. */
export const VIDEO_CODECS: readonly VideoCodec[] = [H265, H264];

/** What every gateway takes, and what a frame holds unless it says otherwise. */
export const USUAL_CODEC: VideoCodec = H264;
export const AUDIO_CODEC: Codec<AudioPacket> = OPUS;
/** How long a packet of audio lasts. Undefined if it is not valid. */
export const audioTicksOf = durationTicks;

export const codecOf = ({ codec = 'h264' }: { codec?: CodecName }): VideoCodec => BY_NAME[codec];

export const codecOfPayloadType = (type: number): VideoCodec =>
  VIDEO_CODECS.find(({ payloadType }) => payloadType === type) ?? USUAL_CODEC;

export const titlesOf = (names: readonly CodecName[]): string =>
  names.map((codec) => codecOf({ codec }).names.title).join(' or ');

/** What is made of video that cannot be passed through. H.264 is the cheaper to encode. */
export const encodedAs = (names: readonly CodecName[]): CodecName =>
  names.includes('h264') ? 'h264' : 'h265';
