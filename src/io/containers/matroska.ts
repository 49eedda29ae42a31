/**
 * Matroska (RFC 9559) for a player's input, with each frame or packet in a cluster of its own.
 * mediabunny's muxers hold one track back until the other catches up, which a live picture cannot.
 */
import { type DecoderSetup, displaySizeOf } from '../../codec/codec.js';
import { type AudioPacket, TICKS_PER_MS, type VideoFrame } from '../../codec/frame.js';
import { joinSample } from '../../codec/length-prefixed.js';
import { OPUS_SAMPLE_RATE, opusHeader } from '../../codec/opus.js';
import { codecOf } from '../../codec/registry.js';

const Id = {
  ebml: '1a45dfa3',
  docType: '4282',
  docTypeVersion: '4287',
  docTypeReadVersion: '4285',
  info: '1549a966',
  timestampScale: '2ad7b1',
  tracks: '1654ae6b',
  trackEntry: 'ae',
  trackNumber: 'd7',
  trackUid: '73c5',
  trackType: '83',
  codecId: '86',
  codecPrivate: '63a2',
  video: 'e0',
  pixelWidth: 'b0',
  pixelHeight: 'ba',
  displayWidth: '54b0',
  displayHeight: '54ba',
  audio: 'e1',
  samplingFrequency: 'b5',
  channels: '9f',
  cluster: '1f43b675',
  timestamp: 'e7',
  simpleBlock: 'a3',
};
const SEGMENT_OF_UNKNOWN_SIZE = Buffer.from('1853806701ffffffffffffff', 'hex');
const NANOSECONDS_PER_MS = 1_000_000;
/** Each is both the number and the type of its track. */
const Track = { video: 1, audio: 2 };

function unsigned(value: number, bytes = 6): Buffer {
  const field = Buffer.alloc(bytes);
  field.writeUIntBE(value, 0, bytes);
  return field;
}

function element(id: string, ...content: (Uint8Array | number | string)[]): Buffer {
  const parts = content.map((part) =>
    typeof part === 'number' ? unsigned(part) : typeof part === 'string' ? Buffer.from(part) : part,
  );
  const size = parts.reduce((sum, part) => sum + part.length, 0);
  // The marker bit says that the size takes four octets.
  return Buffer.concat([Buffer.from(id, 'hex'), unsigned(0x10000000 + size, 4), ...parts]);
}

function trackEntry(track: number, codec: string, setup: Uint8Array, details: Buffer): Buffer {
  return element(
    Id.trackEntry,
    ...[Id.trackNumber, Id.trackUid, Id.trackType].map((id) => element(id, track)),
    element(Id.codecId, codec),
    element(Id.codecPrivate, setup),
    details,
  );
}

/** A player takes the rotation from the video itself. */
function videoEntry(setup: DecoderSetup): Buffer {
  const sizes = [setup.width, setup.height, ...displaySizeOf(setup)];
  const ids = [Id.pixelWidth, Id.pixelHeight, Id.displayWidth, Id.displayHeight];
  const picture = element(Id.video, ...ids.map((id, index) => element(id, sizes[index]!)));
  return trackEntry(Track.video, codecOf(setup).names.matroska, setup.record, picture);
}

/** With no setup, it is for audio alone. */
export function matroskaHeader(setup?: DecoderSetup): Buffer {
  const frequency = Buffer.alloc(4);
  frequency.writeFloatBE(OPUS_SAMPLE_RATE);
  const audio = element(
    Id.audio,
    element(Id.samplingFrequency, frequency),
    element(Id.channels, 2),
  );
  return Buffer.concat([
    element(
      Id.ebml,
      element(Id.docType, 'matroska'),
      element(Id.docTypeVersion, 4),
      element(Id.docTypeReadVersion, 2),
    ),
    SEGMENT_OF_UNKNOWN_SIZE,
    element(Id.info, element(Id.timestampScale, NANOSECONDS_PER_MS)),
    element(
      Id.tracks,
      ...(setup ? [videoEntry(setup)] : []),
      trackEntry(Track.audio, 'A_OPUS', opusHeader(), audio),
    ),
  ]);
}

function cluster(track: number, ticks: number, keyframe: boolean, data: Uint8Array): Buffer {
  const head = Uint8Array.of(0x80 | track, 0, 0, keyframe ? 0x80 : 0);
  return element(
    Id.cluster,
    element(Id.timestamp, Math.max(0, Math.round(ticks / TICKS_PER_MS))),
    element(Id.simpleBlock, head, data),
  );
}

export function videoCluster({ nalUnits, timestamp, keyframe }: VideoFrame): Buffer {
  return cluster(Track.video, timestamp, keyframe, joinSample(nalUnits));
}

export function audioCluster({ payload, timestamp }: AudioPacket): Buffer {
  return cluster(Track.audio, timestamp, true, payload);
}
