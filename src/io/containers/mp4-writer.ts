/**
 * The boxes of a fragmented MP4 (ISO/IEC 14496-12). mediabunny writes the header. Its fragments end
 * only at keyframes, wait for every track, and show B-frames out of step with audio in ffmpeg.
 */
import {
  EncodedAudioPacketSource,
  EncodedPacket,
  EncodedVideoPacketSource,
  Mp4OutputFormat,
  NullTarget,
  Output,
} from 'mediabunny';
import { toAnnexB } from '../../codec/annex-b.js';
import type { DecoderSetup } from '../../codec/codec.js';
import { VIDEO_TICKS_PER_SECOND } from '../../codec/frame.js';
import { OPUS_SAMPLE_RATE, SILENCE, opusHeader } from '../../codec/opus.js';
import { codecOf } from '../../codec/registry.js';

/** Times are in its track's units: 90 kHz for video, and 48 kHz for audio. */
export interface Sample {
  data: Uint8Array;
  decodeTime: number;
  duration: number;
  /** From its decoding to its showing. */
  delay: number;
  isSync: boolean;
}

export const BOX_HEAD_BYTES = 8;
const OFFSETS_COUNT_FROM_MOOF = 0x020000;
const VERSION_1 = 0x01000000;
/** A data offset, then each sample's duration, size, flags and composition offset. */
const RUN_FIELDS = 0x000f01;
export const SYNC_SAMPLE = 0x02000000;
const DEPENDENT_SAMPLE = 0x01010000;
export const START_LABEL = 'mcv-start';

/** `ftyp` and `moov`. The video is track 1, and any audio is track 2. */
export async function mp4Header(setup: DecoderSetup, withAudio: boolean): Promise<Buffer> {
  const boxes: Uint8Array[] = [];
  const keep = (bytes: Uint8Array): void => void boxes.push(bytes);
  const format = new Mp4OutputFormat({ fastStart: 'fragmented', onFtyp: keep, onMoov: keep });
  const output = new Output({ target: new NullTarget(), format });
  const video = new EncodedVideoPacketSource(codecOf(setup).names.mp4);
  const audio = new EncodedAudioPacketSource('opus');
  // The frame rate becomes the timescale, so RTP's timestamps are kept exactly.
  output.addVideoTrack(video, { frameRate: VIDEO_TICKS_PER_SECOND, rotation: setup.rotation });
  if (withAudio) output.addAudioTrack(audio);
  await output.start();

  // It describes a track once it has had a packet of it.
  const { parameterSets, codecString: codec, width, height, pixelAspect } = setup;
  const aspect = pixelAspect && {
    displayAspectWidth: width * pixelAspect[0],
    displayAspectHeight: height * pixelAspect[1],
  };
  await video.add(new EncodedPacket(toAnnexB(parameterSets), 'key', 0, 0), {
    decoderConfig: { codec, codedWidth: width, codedHeight: height, ...aspect },
  });
  if (withAudio) {
    const opus = { sampleRate: OPUS_SAMPLE_RATE, numberOfChannels: 2, description: opusHeader() };
    await audio.add(new EncodedPacket(SILENCE, 'key', 0, 0), {
      decoderConfig: { codec: 'opus', ...opus },
    });
  }
  await output.finalize();
  return Buffer.concat(boxes);
}

function words(values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32BE(value >>> 0, 4 * index));
  return bytes;
}

function box(type: string, content: Uint8Array[]): Buffer {
  const size = content.reduce((sum, part) => sum + part.length, BOX_HEAD_BYTES);
  return Buffer.concat([words([size]), Buffer.from(type), ...content]);
}

/** Says when the file's first frame lies in its stream. Players skip it. */
export function mp4Start(ticks: number): Buffer {
  const time = Buffer.alloc(8);
  time.writeBigInt64BE(BigInt(ticks));
  return box('free', [Buffer.from(START_LABEL), time]);
}

function trackFragment(track: number, samples: Sample[], dataOffset: number): Buffer {
  const { decodeTime } = samples[0]!;
  const entries = samples.flatMap(({ duration, data, isSync, delay }) => [
    ...[duration, data.length],
    ...[isSync ? SYNC_SAMPLE : DEPENDENT_SAMPLE, delay],
  ]);
  return box('traf', [
    box('tfhd', [words([OFFSETS_COUNT_FROM_MOOF, track])]),
    box('tfdt', [words([VERSION_1, Math.floor(decodeTime / 2 ** 32), decodeTime])]),
    box('trun', [words([VERSION_1 | RUN_FIELDS, samples.length, dataOffset]), words(entries)]),
  ]);
}

/** `moof` and `mdat`, for the samples of each track in turn. */
export function mp4Fragment(sequence: number, tracks: Sample[][]): Buffer {
  const moof = (dataOffset: number): Buffer => {
    const boxes = [box('mfhd', [words([0, sequence])])];
    for (const [index, samples] of tracks.entries()) {
      if (samples.length > 0) boxes.push(trackFragment(index + 1, samples, dataOffset));
      for (const { data } of samples) dataOffset += data.length;
    }
    return box('moof', boxes);
  };
  const data = tracks.flat().map((sample) => sample.data);
  return Buffer.concat([moof(moof(0).length + BOX_HEAD_BYTES), box('mdat', data)]);
}
