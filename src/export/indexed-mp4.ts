/** Turns a fragmented recording into an MP4 with an index and a length. No frame is re-encoded. */
import { type FileHandle, open } from 'node:fs/promises';
import {
  CustomSource,
  EncodedAudioPacketSource,
  EncodedPacket,
  EncodedPacketSink,
  EncodedVideoPacketSource,
  Input,
  type InputTrack,
  type InputVideoTrack,
  LogLevel,
  Logging,
  MP4,
  Mp4OutputFormat,
  Output,
  StreamTarget,
  type StreamTargetChunk,
} from 'mediabunny';
import { VIDEO_TICKS_PER_SECOND } from '../codec/frame.js';
import { PACKET_TICKS, SILENCE, durationTicks } from '../codec/opus.js';
import { indexOf } from '../io/containers/mp4-structure.js';
import type { Span } from './description.js';

Logging.level = LogLevel.Silent;

const SILENCE_SECONDS = PACKET_TICKS / VIDEO_TICKS_PER_SECOND;
/** A pause between frames is a hole if it is this long, and that many times the usual pause. */
const HOLE_SECONDS = 0.5;
const HOLE_FRAMES = 4;
/** A longer hole in the sound is taken for damage, since its silence would fill the memory. */
const MAX_SILENCE_SECONDS = 3 * 3600;

export interface Indexed {
  durationMs: number;
  holes: Span[];
}

type VideoConfig = NonNullable<Awaited<ReturnType<InputVideoTrack['getDecoderConfig']>>>;

/** The bytes of all its samples. Throws unless the file is whole boxes from end to end. */
async function sampleBytesIn(file: FileHandle, size: number): Promise<number> {
  const head = Buffer.alloc(8);
  let bytes = 0;
  for (let at = 0; at < size;) {
    await file.read(head, 0, head.length, at);
    const length = head.readUInt32BE();
    at += length;
    if (length < head.length || at > size) throw new Error('it is cut short or damaged');
    if (head.toString('latin1', 4) === 'mdat') bytes += length - head.length;
  }
  return bytes;
}

export function inputOf(file: FileHandle, size: number): Input {
  const source = new CustomSource({
    getSize: () => size,
    read: async (start, end) =>
      (await file.read(Buffer.alloc(end - start), { position: start })).buffer,
    prefetchProfile: 'fileSystem',
    handleUnhandledError: () => {},
  });
  return new Input({ source, formats: [MP4] });
}

/** `packets()` would read far ahead of a slow disk. */
export async function* packetsOf(
  track: InputTrack | null,
): AsyncGenerator<EncodedPacket, undefined> {
  if (!track) return;
  const sink = new EncodedPacketSink(track);
  for (let at = await sink.getFirstPacket(); at; at = await sink.getNextPacket(at)) yield at;
}

function holesAmong(times: number[]): Span[] {
  times.sort((a, b) => a - b);
  const pauses = times.slice(1).map((time, index) => time - times[index]!);
  const usual = pauses.toSorted((a, b) => a - b)[(pauses.length - 1) >> 1] ?? 0;
  const span = (from: number, to: number): Span => ({
    atMs: Math.round(1000 * from),
    durationMs: Math.round(1000 * (to - from)),
  });
  const isHole = (pause = 0): boolean => pause > Math.max(HOLE_SECONDS, HOLE_FRAMES * usual);
  return [
    ...(isHole(times[0]) ? [span(0, times[0]!)] : []),
    ...pauses.flatMap((pause, index) =>
      isHole(pause) ? [span(times[index]! + usual, times[index + 1]!)] : [],
    ),
  ];
}

/** mediabunny rounds the shape of a pixel to a whole width of the picture. */
async function configOf(file: FileHandle, track: InputVideoTrack): Promise<VideoConfig> {
  const config = (await track.getDecoderConfig())!;
  const [wide, high] = (await indexOf(file, track.id)).pixelAspect ?? [1, 1];
  const [width, height] = [await track.getCodedWidth(), await track.getCodedHeight()];
  return { ...config, displayAspectWidth: width * wide, displayAspectHeight: height * high };
}

async function copyTracks(
  file: FileHandle,
  input: Input,
  output: Output,
  signal?: AbortSignal,
): Promise<Indexed & { bytes: number }> {
  const videoTrack = await input.getPrimaryVideoTrack();
  const audioTrack = await input.getPrimaryAudioTrack();
  const codec = await videoTrack?.getCodec();
  if (!videoTrack || !codec) throw new Error('it has no video');
  const [frames, sounds] = [packetsOf(videoTrack), packetsOf(audioTrack)];
  let [frame, sound] = [(await frames.next()).value, (await sounds.next()).value];
  const video = new EncodedVideoPacketSource(codec);
  const audio = new EncodedAudioPacketSource('opus');
  const videoMeta = { decoderConfig: await configOf(file, videoTrack) };
  const audioMeta = { decoderConfig: (await audioTrack?.getDecoderConfig()) ?? undefined };
  const rotation = await videoTrack.getRotation();
  // The frame rate becomes the timescale, so the timestamps are kept exactly.
  output.addVideoTrack(video, { frameRate: VIDEO_TICKS_PER_SECOND, rotation });
  if (sound) output.addAudioTrack(audio);
  await output.start();

  const times: number[] = [];
  let [bytes, videoEnd, audioEnd] = [0, 0, 0];
  while (frame ?? sound) {
    signal?.throwIfAborted();
    if (frame && (!sound || frame.timestamp <= audioEnd)) {
      await video.add(frame, videoMeta);
      times.push(frame.timestamp);
      bytes += frame.byteLength;
      videoEnd = Math.max(videoEnd, frame.timestamp + frame.duration);
      frame = (await frames.next()).value;
      continue;
    }
    // Browsers play sound straight through a hole, and it would then run ahead of the picture.
    const holeSeconds = sound!.timestamp - audioEnd;
    if (holeSeconds > MAX_SILENCE_SECONDS) throw new Error('its times are damaged');
    if (holeSeconds >= 0.99 * SILENCE_SECONDS) {
      await audio.add(new EncodedPacket(SILENCE, 'key', audioEnd, SILENCE_SECONDS), audioMeta);
      audioEnd += SILENCE_SECONDS;
      continue;
    }
    const duration = (durationTicks(sound!.data) ?? PACKET_TICKS) / VIDEO_TICKS_PER_SECOND;
    await audio.add(sound!.clone({ duration }), audioMeta);
    bytes += sound!.byteLength;
    audioEnd = sound!.timestamp + duration;
    sound = (await sounds.next()).value;
  }
  await output.finalize();
  const durationMs = Math.round(1000 * Math.max(videoEnd, audioEnd));
  return { bytes, durationMs, holes: holesAmong(times) };
}

function targetOf(file: FileHandle): StreamTarget {
  const write = async ({ data, position }: StreamTargetChunk): Promise<void> => {
    for (let at = 0; at < data.length;)
      at += (await file.write(data, at, data.length - at, position + at)).bytesWritten;
  };
  return new StreamTarget(new WritableStream({ write }));
}

/** Rejects unless every sample of the recording reached the new file. */
export async function writeIndexed(
  from: string,
  to: string,
  signal?: AbortSignal,
): Promise<Indexed> {
  const recording = await open(from);
  let copy: FileHandle | undefined;
  try {
    const { size } = await recording.stat();
    const expected = await sampleBytesIn(recording, size);
    const input = inputOf(recording, size);
    copy = await open(to, 'w');
    // The index goes at the end, or the whole video would wait in memory for it.
    const format = new Mp4OutputFormat({ fastStart: false });
    const output = new Output({ format, target: targetOf(copy) });
    const { bytes, ...indexed } = await copyTracks(recording, input, output, signal).finally(() =>
      input.dispose(),
    );
    if (bytes !== expected) throw new Error('a part of it cannot be read');
    return indexed;
  } finally {
    await copy?.close();
    await recording.close();
  }
}
