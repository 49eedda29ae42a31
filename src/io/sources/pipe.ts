import { addAbortSignal, type Readable } from 'node:stream';
import type { VideoCodec } from '../../codec/codec.js';
import { MAX_FRAME_BYTES, TICKS_PER_MS, type VideoFrame } from '../../codec/frame.js';
import { USUAL_CODEC, VIDEO_CODECS, codecOf } from '../../codec/registry.js';
import type { Clock } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { Splicer } from '../splicer.js';
import { onePass } from './file.js';
import type { Playout } from './playout.js';

/** A pipe does not say whether it is live, so its speed is measured over this long. */
const WINDOW_MS = 500;
/** How much faster than its timestamps a live pipe may seem to run. */
const LIVE_SPEED = { statedRate: 1.25, assumedRate: 4 };
/** MP4, Matroska, FLV and MPEG-TS, whose own bytes would be taken for part of the video. */
const CONTAINER = /^(.{4}ftyp|.E\xdf\xa3|FLV|G.{187}G)/s;

const START_CODE = Buffer.from([0, 0, 1]);
/** A start code, and the header after it. */
const TELLING_BYTES = START_CODE.length + 2;

interface Sniffed {
  head: Buffer;
  /** All of it, with the head. */
  chunks: AsyncIterable<Buffer>;
  /** Undefined for a container, and for no bytes at all. */
  codec: VideoCodec | undefined;
}

/** Reads as little as tells what a pipe holds. It may begin in the middle of a frame. */
export async function sniff(input: AsyncIterable<Buffer>): Promise<Sniffed> {
  const rest = input[Symbol.asyncIterator]();
  const isContainer = (bytes: Buffer): boolean => CONTAINER.test(bytes.toString('latin1', 0, 256));
  const first: Buffer[] = [];
  for (let [bytes, tail] = [0, Buffer.alloc(0)]; bytes <= MAX_FRAME_BYTES;) {
    const next = await rest.next();
    if (next.done) break;
    first.push(next.value);
    bytes += next.value.length;
    const recent = Buffer.concat([tail, next.value]);
    const start = recent.indexOf(START_CODE);
    if (isContainer(first[0]!) || (start >= 0 && start + TELLING_BYTES <= recent.length)) break;
    tail = recent.subarray(-TELLING_BYTES);
  }
  const head = Buffer.concat(first);
  const from = head.subarray(Math.max(0, head.indexOf(START_CODE))).subarray(0, MAX_FRAME_BYTES);
  const isVideo = head.length > 0 && !isContainer(head);
  const codec = VIDEO_CODECS.find((one) => one.isByteStream(from)) ?? USUAL_CODEC;
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      yield head;
      for (let next; !(next = await rest.next()).done;) yield next.value;
    } finally {
      await rest.return?.();
    }
  }
  return { head, chunks: chunks(), codec: isVideo ? codec : undefined };
}

/** Annex B has no times. Those that we give it are right if it states its rate, and needed if it reorders. */
export class OwnTiming {
  isRateStated = false;
  #isReordered = false;
  #lastTicks = -Infinity;

  /** Give it every frame. */
  isKnownOf(frame: VideoFrame): boolean {
    const [format] = frame.keyframe ? codecOf(frame).formatsIn(frame.nalUnits) : [];
    if (format) this.isRateStated = format.frameRate !== undefined;
    this.#isReordered ||= frame.timestamp < this.#lastTicks;
    this.#lastTicks = frame.timestamp;
    return this.isRateStated || this.#isReordered;
  }
}

/** Plays Annex B from a pipe: paced while it comes faster than real time, at once otherwise. */
export async function feedFromPipe(input: Readable, playout: Playout, clock: Clock): Promise<void> {
  const { head, chunks, codec } = await sniff(addAbortSignal(playout.signal, input));
  if (!codec && head.length > 0) {
    input.destroy();
    throw new McvError(
      'invalid',
      'a pipe must carry raw H.264 or H.265 (Annex B), not a container',
    );
  }
  const frames = (codec ?? USUAL_CODEC).readByteStream(chunks);
  await playout.pushAll(watchingSpeed(onePass(frames, new Splicer()), playout, clock));
}

async function* watchingSpeed(
  frames: AsyncIterable<VideoFrame>,
  playout: Playout,
  clock: Clock,
): AsyncGenerator<VideoFrame> {
  let window: { startMs: number; startTicks: number; holdUps: number } | undefined;
  let previous: { ticks: number; arrivedMs: number } | undefined;
  const timing = new OwnTiming();
  let timestamp = 0;

  for await (const frame of frames) {
    const now = clock.now();
    const ticks = frame.timestamp;
    const isTimed = timing.isKnownOf(frame);

    const nextWindow = { startMs: now, startTicks: ticks, holdUps: playout.holdUps };
    window ??= nextWindow;
    const elapsedMs = now - window.startMs;
    const speedLimit = timing.isRateStated ? LIVE_SPEED.statedRate : LIVE_SPEED.assumedRate;
    const videoMs = (ticks - window.startTicks) / TICKS_PER_MS;
    const ahead = videoMs > speedLimit * Math.max(elapsedMs, WINDOW_MS);
    // A writer that we hold back also arrives in real time, but it is not live.
    const stored = ahead || playout.holdUps > window.holdUps;
    if (stored || elapsedMs >= WINDOW_MS) {
      playout.live = !stored;
      window = nextWindow;
    }

    previous ??= { ticks, arrivedMs: now };
    // Where a live stream states no frame rate, arrival tells its timing better than a guess.
    timestamp +=
      playout.live && !isTimed
        ? Math.max(1, Math.round((now - previous.arrivedMs) * TICKS_PER_MS))
        : ticks - previous.ticks;
    previous = { ticks, arrivedMs: now };
    yield { ...frame, timestamp };
  }
}
