import { type AudioPacket, TICKS_PER_MS, type VideoFrame, totalBytes } from '../../codec/frame.js';
import { PACKET_TICKS } from '../../codec/opus.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { insertSorted } from '../splicer.js';
import { Arrivals } from './arrivals.js';
import { AudioQueue } from './audio-queue.js';

/** How far stored video is read ahead. It must exceed what H.264 can reorder. */
const READ_AHEAD = { frames: 128, bytes: 8 * 1024 * 1024, packets: 100 };
/** Live video cannot be held back, so past this it is dropped up to the next keyframe. */
const LIVE_LIMIT = { frames: 1024, bytes: 32 * 1024 * 1024 };
/** A reader that is further than this behind live video skips to the newest keyframe. */
const LONGEST_LAG_MS = 2000;
/** Stored video makes up a shorter delay. After a longer one, as at Ctrl-Z, it goes on in real time. */
const LONGEST_CATCH_UP_MS = 1000;

/**
 * The buffer between whatever produces frames and their one reader. Stored video leaves it at
 * the pace of its timestamps and holds the producer back; live video leaves it at once. Audio
 * leaves beside the video, which never waits for it.
 */
export class Playout {
  onAudio: (packet: AudioPacket) => void = () => {};
  readonly #audio = new AudioQueue();
  readonly #arrivals = new Arrivals();
  #audioProducer: Promise<void> | undefined;
  /** The latest timestamp of the frames that have left. */
  #latestTicks: number | undefined;
  readonly #clock: Clock;
  readonly #closing = new AbortController();
  #live = false;
  #queue: { frame: VideoFrame; arrivedMs: number }[] = [];
  /** The queue's timestamps, sorted: handed out in decoding order, they are decoding times. */
  #decodeTimes: number[] = [];
  #bytes = 0;
  #holdUps = 0;
  #needsKeyframe = true;
  #reading = false;
  /** The clock's reading when timestamp 0 is due. Every deadline counts from it, so none drifts. */
  #originMs: number | undefined;
  #producer: Promise<void> = Promise.resolve();
  #outcome: { error?: unknown } | undefined;
  #waiters: (() => void)[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Aborted when the producer must stop. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  get live(): boolean {
    return this.#live;
  }

  set live(live: boolean) {
    if (live === this.#live) return;
    this.#live = live;
    this.#originMs = undefined;
    this.#wake();
  }

  /** How many times `pushAll` has had to wait for room. */
  get holdUps(): number {
    return this.#holdUps;
  }

  /** The video ends, or fails, as `producer` does, once the frames before that are read. */
  endWith(producer: Promise<void>): void {
    this.#producer = producer
      .then(
        () => void (this.#outcome = {}),
        (error: unknown) => void (this.#outcome = { error }),
      )
      .then(() => this.#wake());
  }

  /** `close` waits for this producer of audio too, which must not reject. */
  closeAfter(producer: Promise<void>): void {
    this.#audioProducer = producer;
  }

  /** The video's time at a reading of the clock, if it has begun. */
  ticksAt(timeMs: number): number | undefined {
    const originMs = (this.#live ? this.#arrivals.originMs : this.#originMs) ?? Infinity;
    return originMs < Infinity ? Math.round((timeMs - originMs) * TICKS_PER_MS) : undefined;
  }

  pushAudio(packet: AudioPacket): void {
    this.#audio.push(packet);
    this.#wake();
  }

  /** Rejects once closed. */
  async roomForAudio(): Promise<void> {
    while (this.#audio.length >= READ_AHEAD.packets && !this.signal.aborted) await this.#change();
    this.signal.throwIfAborted();
  }

  push(frame: VideoFrame): void {
    const now = this.#clock.now();
    if (this.#live) {
      this.#arrivals.note(frame.timestamp, now);
      const lagMs = now - (this.#queue[0]?.arrivedMs ?? now);
      const superseded = frame.keyframe && (!this.#reading || lagMs > LONGEST_LAG_MS);
      if (superseded || this.#exceeds(LIVE_LIMIT)) this.#discard();
    }
    if (this.#needsKeyframe && !frame.keyframe) return;
    if (this.#needsKeyframe) this.#audio.takeUntil(frame.timestamp - PACKET_TICKS);
    this.#needsKeyframe = false;
    this.#queue.push({ frame, arrivedMs: now });
    insertSorted(this.#decodeTimes, frame.timestamp);
    this.#bytes += totalBytes(frame.nalUnits);
    this.#wake();
  }

  /** Takes frames no faster than there is room for them, and rejects once closed. */
  async pushAll(frames: AsyncIterable<VideoFrame>): Promise<void> {
    for await (const frame of frames) {
      this.push(frame);
      while (!this.#live && this.#exceeds(READ_AHEAD) && !this.signal.aborted) {
        this.#holdUps++;
        await this.#change();
      }
      this.signal.throwIfAborted();
    }
  }

  /** Resolves when there is a frame to read, and rejects if the producer fails before that. */
  async firstFrame(): Promise<void> {
    while (this.#queue.length === 0 && !this.#finished()) await this.#change();
  }

  async *frames(): AsyncGenerator<VideoFrame> {
    const timer = new Timer(this.#clock, () => this.#wake());
    this.#reading = true;
    try {
      while (this.#queue.length > 0 || !this.#finished()) {
        if (this.signal.aborted) return;
        const frameWaitMs = this.#timeToNextFrameMs();
        const audioWaitMs = this.#releaseAudio();
        if (frameWaitMs <= 0) {
          yield this.#take();
        } else {
          const waitMs = Math.min(frameWaitMs, audioWaitMs);
          if (waitMs < Infinity) timer.start(Math.ceil(waitMs));
          await this.#change();
        }
      }
      if (!this.signal.aborted) this.#releaseAudio(this.#latestTicks! + PACKET_TICKS);
    } finally {
      timer.stop();
      await this.close();
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#wake();
    await this.#producer;
    await this.#audioProducer;
  }

  #finished(): boolean {
    if (this.signal.aborted) return true;
    if (this.#outcome && 'error' in this.#outcome) throw this.#outcome.error;
    return this.#outcome !== undefined;
  }

  #timeToNextFrameMs(): number {
    if (this.#queue.length === 0) return Infinity;
    if (this.#live) return 0;
    const now = this.#clock.now();
    const decodeMs = this.#decodeTimes[0]! / TICKS_PER_MS;
    if (this.#originMs === undefined || now - (this.#originMs + decodeMs) > LONGEST_CATCH_UP_MS) {
      this.#originMs = now - decodeMs;
      return 0;
    }
    return this.#originMs + decodeMs - now;
  }

  /** Passes on the audio that is due, and returns the time until more is. */
  #releaseAudio(untilTicks = this.#live ? Infinity : this.ticksAt(this.#clock.now())): number {
    if (this.#latestTicks === undefined || untilTicks === undefined) return Infinity;
    const due = this.#audio.takeUntil(untilTicks);
    for (const packet of due) this.onAudio(packet);
    if (due.length > 0) this.#wake();
    return this.#live ? Infinity : (this.#audio.nextTicks - untilTicks) / TICKS_PER_MS;
  }

  #take(): VideoFrame {
    const { frame } = this.#queue.shift()!;
    this.#latestTicks = Math.max(this.#latestTicks ?? -Infinity, frame.timestamp);
    this.#decodeTimes.shift();
    this.#bytes -= totalBytes(frame.nalUnits);
    this.#wake();
    return frame;
  }

  #discard(): void {
    this.#queue = [];
    this.#decodeTimes = [];
    this.#bytes = 0;
    this.#needsKeyframe = true;
  }

  #exceeds(limit: { frames: number; bytes: number }): boolean {
    return this.#queue.length >= limit.frames || this.#bytes >= limit.bytes;
  }

  #change(): Promise<void> {
    return new Promise((resolve) => this.#waiters.push(resolve));
  }

  #wake(): void {
    for (const resolve of this.#waiters.splice(0)) resolve();
  }
}
