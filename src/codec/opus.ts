import { OPUS_PAYLOAD_TYPE } from '../protocol/messages.js';
import { McvError } from '../runtime/errors.js';
import type { Codec } from './codec.js';
import {
  type AudioPacket,
  MAX_AUDIO_BYTES,
  TICKS_PER_MS,
  VIDEO_TICKS_PER_SECOND,
} from './frame.js';
import { OPUS_PADDING } from './opus-padding.js';

/** Opus counts time at this rate, whatever was encoded. */
export const OPUS_SAMPLE_RATE = 48_000;
/** How long each packet that we make lasts. */
export const PACKET_TICKS = 20 * TICKS_PER_MS;
/** A packet of that length whose one CELT frame has the silence flag set. */
export const SILENCE = Uint8Array.of(0xf8, 0xff, 0xfe);

const LONGEST_PACKET_MS = 120;

export const ticksToSamples = (ticks: number): number =>
  Math.round((ticks / VIDEO_TICKS_PER_SECOND) * OPUS_SAMPLE_RATE);

/** From the packet's first two octets (RFC 6716 section 3.1). Undefined if they are not valid. */
export function durationTicks(payload: Uint8Array): number | undefined {
  const [toc, count = 0] = payload;
  if (toc === undefined) return undefined;
  const mode = toc >> 3;
  const sizesMs = mode < 12 ? [10, 20, 40, 60] : mode < 16 ? [10, 20] : [2.5, 5, 10, 20];
  const durationMs = sizesMs[mode % sizesMs.length]! * [1, 2, 2, count & 0x3f][toc & 3]!;
  return durationMs > 0 && durationMs <= LONGEST_PACKET_MS ? durationMs * TICKS_PER_MS : undefined;
}

/** Two channels, which mono packets also play on, and nothing to skip (RFC 7845 section 5.1). */
export function opusHeader(): Buffer {
  const header = Buffer.alloc(19);
  header.write('OpusHead\x01\x02');
  header.writeUInt32LE(OPUS_SAMPLE_RATE, 12);
  return header;
}

/** Opus over RTP (RFC 7587): one packet to a payload, and none depends on another. */
export const OPUS: Codec<AudioPacket, Uint8Array> = {
  payloadType: OPUS_PAYLOAD_TYPE,
  clockRate: OPUS_SAMPLE_RATE,
  marksFrames: false,
  // The first release refuses audio that has RTP padding.
  padding: OPUS_PADDING,
  bytesOf: ({ payload }) => payload.length,
  ranker: () => () => 'disposable',
  completer: () => (packet) => {
    if (packet.payload.length <= MAX_AUDIO_BYTES) return packet;
    throw new McvError('invalid', `a packet of audio is over ${MAX_AUDIO_BYTES} bytes`);
  },
  packetize: ({ payload }, _maxBytes, headerBytes) =>
    payload.length > 0 ? [Buffer.concat([Buffer.alloc(headerBytes), payload])] : [],
  parsePayload: (payload) => (payload.length > 0 ? payload : undefined),
  assembler: ({ onFrame }) => ({
    push: ({ parts, timestamp }) => onFrame({ payload: parts, timestamp }),
    end: () => {},
  }),
};
