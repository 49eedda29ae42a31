import type { Codec } from '../codec/codec.js';
import type { AudioPacket, VideoFrame } from '../codec/frame.js';
import { AUDIO_CODEC, codecOf, codecOfPayloadType } from '../codec/registry.js';
import type { Router } from '../net/router.js';
import type { StreamPart } from '../net/send-queue.js';
import type { PORT_OFFSETS } from '../protocol/messages.js';
import type { Endpoint, Sender } from '../protocol/parties.js';
import type { Runtime } from '../runtime/random.js';
import type { MediaCipher } from '../security/media-cipher.js';

export type TrackKind = 'video' | 'audio';

/** One kind of media in a stream. Each has its own numbering, repair and reports. */
export interface Track<Frame extends { timestamp: number }> {
  kind: TrackKind;
  codecOf: (frame: Frame) => Codec<Frame>;
  codecFor: (payloadType: number) => Codec<Frame>;
  /** How long a loss is worked on, holding up what is behind it. */
  deadlineMs: number;
}

export interface Tracks {
  video: Track<VideoFrame>;
  audio: Track<AudioPacket>;
}

/** By the call's video mode. Audio that came later than its picture would hold a player up. */
const DEADLINES_MS = {
  urgent: { video: 800, audio: 800 },
  'non-urgent': { video: 3000, audio: 3000 },
  'non-real-time': { video: 8000, audio: 8000 },
};

/** `wayMs` is what relays add to the round trip. A loss on each hop takes that long to repair. */
export function tracksFor(mode: keyof typeof DEADLINES_MS, wayMs = 0): Tracks {
  const { video, audio } = DEADLINES_MS[mode];
  const opus = (): Codec<AudioPacket> => AUDIO_CODEC;
  return {
    video: { kind: 'video', codecOf, codecFor: codecOfPayloadType, deadlineMs: video + 2 * wayMs },
    audio: { kind: 'audio', codecOf: opus, codecFor: opus, deadlineMs: audio + 2 * wayMs },
  };
}

export type MediaPort = Exclude<keyof typeof PORT_OFFSETS, 'control'>;

/** Where the packets of a call's streams go. */
export interface StreamRoute {
  endpointOf(port: MediaPort): Endpoint;
  mediaPriority(): number;
}

/** What both ends of a stream need. */
export interface StreamOptions extends Runtime {
  router: Router;
  route: StreamRoute;
  tracks: Tracks;
  cipher: MediaCipher;
  /** That of its video, which names the stream. */
  ssrc: number;
  self: Sender;
}

export function sendRtcp(
  options: Omit<StreamOptions, 'tracks'>,
  port: MediaPort,
  plain: Uint8Array,
  stream: StreamPart = { ssrc: options.ssrc, role: 'feedback' },
): void {
  const { router, route, cipher } = options;
  const flow = { to: route.endpointOf(port), priority: route.mediaPriority(), stream };
  router.send(flow, [cipher.protectRtcp(plain)]);
}
