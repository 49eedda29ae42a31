import { addAbortSignal, type Readable } from 'node:stream';
import { TICKS_PER_MS, type VideoFrame } from '../../codec/frame.js';
import { VIDEO_CODEC } from '../../codec/registry.js';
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

/** Plays Annex B from a pipe: paced while it comes faster than real time, at once otherwise. */
export function feedFromPipe(input: Readable, playout: Playout, clock: Clock): Promise<void> {
  const frames = VIDEO_CODEC.readByteStream(
    refusingContainers(addAbortSignal(playout.signal, input)),
  );
  return playout.pushAll(watchingSpeed(onePass(frames, new Splicer()), playout, clock));
}

async function* refusingContainers(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let first = true;
  for await (const chunk of input) {
    if (first && CONTAINER.test(chunk.toString('latin1', 0, 256))) {
      throw new McvError('invalid', 'a pipe must carry raw H.264 (Annex B), not a container');
    }
    first = false;
    yield chunk;
  }
}

async function* watchingSpeed(
  frames: AsyncIterable<VideoFrame>,
  playout: Playout,
  clock: Clock,
): AsyncGenerator<VideoFrame> {
  let window: { startMs: number; startTicks: number; holdUps: number } | undefined;
  let previous: { ticks: number; arrivedMs: number } | undefined;
  let statedRate = false;
  let reordered = false;
  let timestamp = 0;

  for await (const frame of frames) {
    const now = clock.now();
    const ticks = frame.timestamp;
    const [format] = frame.keyframe ? VIDEO_CODEC.formatsIn(frame.nalUnits) : [];
    if (format) statedRate = format.frameRate !== undefined;

    const nextWindow = { startMs: now, startTicks: ticks, holdUps: playout.holdUps };
    window ??= nextWindow;
    const elapsedMs = now - window.startMs;
    const speedLimit = statedRate ? LIVE_SPEED.statedRate : LIVE_SPEED.assumedRate;
    const videoMs = (ticks - window.startTicks) / TICKS_PER_MS;
    const ahead = videoMs > speedLimit * Math.max(elapsedMs, WINDOW_MS);
    // A writer that we hold back also arrives in real time, but it is not live.
    const stored = ahead || playout.holdUps > window.holdUps;
    if (stored || elapsedMs >= WINDOW_MS) {
      playout.live = !stored;
      window = nextWindow;
    }

    previous ??= { ticks, arrivedMs: now };
    reordered ||= ticks < previous.ticks;
    // Where a live stream states no frame rate, arrival tells its timing better than a guess.
    timestamp +=
      playout.live && !statedRate && !reordered
        ? Math.max(1, Math.round((now - previous.arrivedMs) * TICKS_PER_MS))
        : ticks - previous.ticks;
    previous = { ticks, arrivedMs: now };
    yield { ...frame, timestamp };
  }
}
