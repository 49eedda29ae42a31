import type { FileHandle } from 'node:fs/promises';
import {
  CustomSource,
  type EncodedPacket,
  EncodedPacketSink,
  Input,
  type InputVideoTrack,
  Logging,
  LogLevel,
  MP4,
  QTFF,
} from 'mediabunny';
import type { VideoCodec } from '../../codec/codec.js';
import { VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../../codec/frame.js';
import { FramesLeftOut, sampleReader } from '../../codec/length-prefixed.js';
import { VIDEO_CODECS } from '../../codec/registry.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import type { Notify } from '../sources/source.js';
import { REORDER_FRAMES } from '../splicer.js';
import { type TrackIndex, indexOf, isCutShort } from './mp4-structure.js';

// It would warn on the console about tracks that we never read.
Logging.level = LogLevel.Silent;

const toTicks = (seconds: number): number => Math.round(seconds * VIDEO_TICKS_PER_SECOND);

async function openInput(file: FileHandle): Promise<Input> {
  const { size } = await file.stat();
  const source = new CustomSource({
    getSize: () => size,
    read: async (start, end) => {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(end - start), { position: start });
      return buffer.subarray(0, bytesRead);
    },
    prefetchProfile: 'fileSystem',
    // A read-ahead that fails is tried again, and fails in the open, when its bytes are needed.
    handleUnhandledError: () => {},
  });
  return new Input({ source, formats: [MP4, QTFF] });
}

/** The codec of the file's video, if it is one that we read ourselves. */
export async function codecIn(file: FileHandle): Promise<VideoCodec | undefined> {
  const input = await openInput(file);
  try {
    const track = await input.getPrimaryVideoTrack();
    if (!track) throw new McvError('invalid', 'it has no video track');
    const name = await track.getCodec();
    return VIDEO_CODECS.find(({ names }) => names.mp4 === name);
  } catch (error) {
    await rejectIfCutShort(file);
    if (error instanceof McvError) throw error;
    // ffmpeg reads more dialects of MP4 than mediabunny does.
    return undefined;
  } finally {
    input.dispose();
  }
}

export async function holdsAudio(file: FileHandle): Promise<boolean> {
  const input = await openInput(file);
  try {
    return (await input.getAudioTracks()).length > 0;
  } catch (error) {
    throw inOurWords(error);
  } finally {
    input.dispose();
  }
}

export async function* readMp4(
  file: FileHandle,
  codec: VideoCodec,
  notify: Notify,
): AsyncGenerator<VideoFrame> {
  const input = await openInput(file);
  try {
    const track = (await input.getPrimaryVideoTrack())!;
    const index = await indexOf(file, track.id);
    if (index.evenSeconds) notify('its table of times is damaged, so its frames are sent evenly');
    yield* withinEdit(framesOf(track, codec, index), toTicks(index.endSeconds), notify);
  } catch (error) {
    await rejectIfCutShort(file);
    throw inOurWords(error);
  } finally {
    input.dispose();
  }
  await rejectIfCutShort(file);
}

async function rejectIfCutShort(file: FileHandle): Promise<void> {
  if (await isCutShort(file)) throw new McvError('invalid', 'the file is cut short');
}

/** mediabunny's own words are for programmers. */
function inOurWords(error: unknown): unknown {
  if (error instanceof McvError || (error as NodeJS.ErrnoException).code) return error;
  const isEncrypted = /encrypted/i.test(causeOf(error));
  return new McvError('invalid', isEncrypted ? 'it is encrypted' : 'its MP4 index is damaged');
}

async function* framesOf(
  track: InputVideoTrack,
  codec: VideoCodec,
  { frames, evenSeconds, pixelAspect }: TrackIndex,
): AsyncGenerator<VideoFrame> {
  const record = (await track.getDecoderConfig())?.description as Uint8Array | undefined;
  let [read, leftOut] = [0, 0];
  const frameOf = sampleReader(codec, record ?? new Uint8Array(), () => leftOut++);
  const presentation = { rotation: await track.getRotation(), pixelAspect };
  const packets = new EncodedPacketSink(track);
  for (let at = await packets.getFirstPacket(); at; at = await nextAfter(at, packets)) {
    const frame = frameOf(at.data, toTicks(evenSeconds ? read * evenSeconds : at.timestamp));
    read++;
    if (frame) yield codec.presented(frame, presentation);
  }
  leftOut += Math.max(0, frames - read);
  if (leftOut > 0) throw new FramesLeftOut(leftOut);
}

/** If the index points outside the file, it goes on at the next keyframe that is inside. */
async function nextAfter(
  last: EncodedPacket,
  packets: EncodedPacketSink,
): Promise<EncodedPacket | null> {
  let next = await packets.getNextPacket(last);
  for (let key: EncodedPacket | null = last; !next;) {
    key = await packets.getNextKeyPacket(key, { metadataOnly: true });
    if (!key) return null;
    const found = await packets.getKeyPacket(key.timestamp);
    if (found && found.sequenceNumber > last.sequenceNumber) next = found;
  }
  return next;
}

/**
 * Leaves out what an edit list hides, as a player would, unless a frame that is shown may be
 * predicted from it. RTP has no way to say "decode this but do not show it".
 */
async function* withinEdit(
  frames: AsyncIterable<VideoFrame>,
  endTicks: number,
  notify: Notify,
): AsyncGenerator<VideoFrame> {
  const shown = ({ timestamp }: VideoFrame): boolean => timestamp >= 0 && timestamp < endTicks;
  let hidden: VideoFrame[] = [];
  for await (const frame of frames) {
    if (frame.timestamp >= endTicks) {
      if (hidden.push(frame) > REORDER_FRAMES) return;
      continue;
    }
    for (const next of [...hidden, frame]) {
      if (!shown(next)) notify('frames that its edit list hides are sent, as others need them');
      yield next;
    }
    hidden = [];
  }
}
