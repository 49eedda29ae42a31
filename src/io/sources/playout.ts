import {
  type AudioPacket,
  KeyframeGate,
  TICKS_PER_MS,
  type VideoFrame,
  totalBytes,
} from '../../codec/frame.js';
import { PACKET_TICKS } from '../../codec/opus.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { insertSorted } from '../splicer.js';
import { Arrivals } from './arrivals.js';
import type { CameraReader } from './source.js';

/** How far stored video is read ahead. It must exceed what H.264 can reorder. */
const READ_AHEAD = { frames: 128, bytes: 8 * 1024 * 1024, packets: 100 };
/** Live video cannot be held back, so past this it is dropped up to the next keyframe. */
const LIVE_LIMIT = { frames: 1024, bytes: 32 * 1024 * 1024 };
/** A reader that is further than this behind live video skips to the newest keyframe. */
const LONGEST_LAG_MS = 2000;
/** Stored video makes up a shorter delay. After a longer one, as at Ctrl-Z, it goes on in real time. */
const LONGEST_CATCH_UP_MS = 1000;

/** A file is read and passed on in batches, since each wake-up costs more than the work that it does. */
const MAX_LEAD_MS = 1000;

/** Ten minutes: ffmpeg can be that far ahead of us when the video is very small. */
export const MAX_QUEUED_PACKETS = 30_000;

/** Audio that waits for its time, in order. */
class AudioQueue {
  readonly #packets: AudioPacket[] = [];
  /** Audio that starts before this has had its turn. */
  #floorTicks = -Infinity;

  get length(): number {
    return this.#packets.length;
  }

  get nextTicks(): number {
    return this.#packets[0]?.timestamp ?? Infinity;
  }

  /** A packet replaces what is queued from its time on, as when a loop starts again. */
  push(packet: AudioPacket): void {
    if (packet.timestamp < this.#floorTicks) return;
    const replacedTicks = packet.timestamp - PACKET_TICKS / 2;
    while ((this.#packets.at(-1)?.timestamp ?? -Infinity) > replacedTicks) this.#packets.pop();
    if (this.#packets.length < MAX_QUEUED_PACKETS) this.#packets.push(packet);
  }

  /** Removes and returns the packets that start no later than `ticks`. */
  takeUntil(ticks: number): AudioPacket[] {
    const end = this.#packets.findIndex(({ timestamp }) => timestamp > ticks);
    const taken = this.#packets.splice(0, end < 0 ? Infinity : end);
    if (taken.length > 0) this.#floorTicks = taken.at(-1)!.timestamp + PACKET_TICKS / 2;
    return taken;
  }
}

/**
 * The buffer between whatever produces frames and their one reader. Stored video leaves it at
 * the pace of its timestamps and holds the producer back; live video leaves it at once. Audio
 * leaves beside the video, which never waits for it.
 */
export class Playout {
  /** Nothing in it is live, so a reader that keeps the time itself can have it early. */
  mayRunAhead = false;
  /** It waits for its reader, and loses nothing by that. */
  isFile = false;
  readonly #audio = new AudioQueue();
  readonly #arrivals = new Arrivals();
  #audioProducer: Promise<void> | undefined;
  /** The latest timestamp of the frames that have left. */
  #latestTicks: number | undefined;
  readonly #clock: Clock;
  readonly #timer: Timer;
  readonly #closing = new AbortController();
  readonly #gate = new KeyframeGate();
  #live = false;
  #queue: { frame: VideoFrame; arrivedMs: number }[] = [];
  /** The queue's timestamps, sorted: handed out in decoding order, they are decoding times. */
  #decodeTimes: number[] = [];
  #bytes = 0;
  #holdUps = 0;
  #reader: CameraReader | undefined;
  #isReaderBusy = false;
  #startedMs = 0;
  /** The clock's reading when timestamp 0 is due. Every deadline counts from it, so none drifts. */
  #originMs: number | undefined;
  #producer: Promise<void> = Promise.resolve();
  #outcome: { error?: unknown } | undefined;
  #waiters: (() => void)[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#timer = new Timer(clock, () => this.#flow());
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
    this.#flow();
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
      .then(() => this.#flow());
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
    const isNext = packet.timestamp < this.#audio.nextTicks;
    this.#audio.push(packet);
    if (isNext) this.#flow();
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
      const superseded = frame.keyframe && (!this.#reader || lagMs > LONGEST_LAG_MS);
      if (superseded || this.#exceeds(LIVE_LIMIT)) this.#discard();
    }
    if (!this.#gate.isOpen && frame.keyframe) this.#audio.takeUntil(frame.timestamp - PACKET_TICKS);
    if (!this.#gate.admits(frame)) return;
    this.#queue.push({ frame, arrivedMs: now });
    insertSorted(this.#decodeTimes, frame.timestamp);
    this.#bytes += totalBytes(frame.nalUnits);
    if (this.#queue.length === 1 || this.#decodeTimes[0] === frame.timestamp) this.#flow();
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
    while (this.#queue.length === 0 && !this.signal.aborted) {
      if (this.#outcome && 'error' in this.#outcome) throw this.#outcome.error;
      if (this.#outcome) return;
      await this.#change();
    }
  }

  play(reader: CameraReader): void {
    this.#reader = reader;
    this.#startedMs = this.#clock.now();
    this.#flow();
  }

  async close(): Promise<void> {
    this.#end();
    await this.#producer;
    await this.#audioProducer;
  }

  #end(error?: unknown): void {
    const reader = this.#reader;
    this.#reader = undefined;
    this.#timer.stop();
    this.#closing.abort();
    this.#wake();
    reader?.onEnd(error);
  }

  #flow(): void {
    if (this.signal.aborted) return this.#end();
    if (this.#reader && !this.#isReaderBusy) {
      try {
        this.#giveWhatIsDue(this.#reader);
      } catch (error) {
        this.#end(error);
      }
    }
    const hasRoom = this.#live || !this.#exceeds(READ_AHEAD, 0.5);
    const audioRunsLow = this.#audioProducer && this.#audio.length < READ_AHEAD.packets / 2;
    if (hasRoom || audioRunsLow || !this.#reader) this.#wake();
  }

  #giveWhatIsDue(reader: CameraReader): void {
    const now = this.#clock.now();
    // It starts from nothing, or the audio would begin that far behind the picture.
    const fullLeadMs = Math.min(MAX_LEAD_MS, (now - this.#startedMs) / 4);
    while (this.#reader) {
      if (this.#queue.length === 0 && this.#outcome) return this.#finish(reader);
      const [frameMs, audioMs] = [this.#frameDueMs(now), this.#audioDueMs(now)];
      const dueMs = Math.min(frameMs, audioMs);
      const leadMs = this.mayRunAhead && reader.onDue && frameMs < Infinity ? fullLeadMs : 0;
      if (dueMs === Infinity) return;
      if (dueMs - now > leadMs) return this.#timer.start(Math.ceil(dueMs - now - leadMs / 4));
      if (leadMs > 0) reader.onDue!(dueMs - this.#startedMs);
      if (audioMs <= frameMs) {
        this.#giveAudio(reader, this.#audio.nextTicks);
        continue;
      }
      reader.onFrame(this.#take());
      const ready = reader.ready?.();
      if (!ready) continue;
      this.#isReaderBusy = true;
      return void ready.then(() => {
        this.#isReaderBusy = false;
        this.#flow();
      });
    }
  }

  #finish(reader: CameraReader): void {
    const { error } = this.#outcome!;
    if (!error && this.#latestTicks !== undefined)
      this.#giveAudio(reader, this.#latestTicks + PACKET_TICKS);
    this.#end(error);
  }

  #giveAudio(reader: CameraReader, untilTicks: number): void {
    for (const packet of this.#audio.takeUntil(untilTicks)) reader.onAudio(packet);
  }

  #frameDueMs(now: number): number {
    if (this.#queue.length === 0) return Infinity;
    if (this.#live) return now;
    const decodeMs = this.#decodeTimes[0]! / TICKS_PER_MS;
    if (this.#originMs !== undefined && now - (this.#originMs + decodeMs) <= LONGEST_CATCH_UP_MS)
      return this.#originMs + decodeMs;
    this.#originMs = now - decodeMs;
    return now;
  }

  #audioDueMs(now: number): number {
    if (this.#latestTicks === undefined || this.#audio.length === 0) return Infinity;
    return this.#live ? now : (this.#originMs ?? Infinity) + this.#audio.nextTicks / TICKS_PER_MS;
  }

  #take(): VideoFrame {
    const { frame } = this.#queue.shift()!;
    this.#latestTicks = Math.max(this.#latestTicks ?? -Infinity, frame.timestamp);
    this.#decodeTimes.shift();
    this.#bytes -= totalBytes(frame.nalUnits);
    return frame;
  }

  #discard(): void {
    this.#queue = [];
    this.#decodeTimes = [];
    this.#bytes = 0;
    this.#gate.isOpen = false;
  }

  #exceeds(limit: { frames: number; bytes: number }, share = 1): boolean {
    return this.#queue.length >= share * limit.frames || this.#bytes >= share * limit.bytes;
  }

  #change(): Promise<void> {
    return new Promise((resolve) => this.#waiters.push(resolve));
  }

  #wake(): void {
    for (const resolve of this.#waiters.splice(0)) resolve();
  }
}
