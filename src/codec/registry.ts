import type { Codec, VideoCodec } from './codec.js';
import type { AudioPacket } from './frame.js';
import { H264 } from './h264/h264.js';
import { OPUS } from './opus.js';

/** What a source may hold and still be passed through. */
export const VIDEO_CODECS: readonly VideoCodec[] = [H264];

/** What goes on the air, and what a `VideoFrame` holds. */
export const VIDEO_CODEC: VideoCodec = H264;
export const AUDIO_CODEC: Codec<AudioPacket> = OPUS;
