/** A sender counts what its stream holds before each keyframe, and a receiver checks its own count by that. */
import { type AudioPacket, VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../codec/frame.js';
import type { Mark } from '../protocol/messages.js';

/** Audio that is later than this behind its picture is not waited for. */
const AUDIO_LAG_TICKS = 2 * VIDEO_TICKS_PER_SECOND;
/** Audio is never this many packets ahead of its picture. */
const RECENT_AUDIO = 512;
/** By this long after a mark, all that came before it has arrived or never will. */
const SETTLED_TICKS = 4 * VIDEO_TICKS_PER_SECOND;
/** These bound what a sender that never moves its mark can make us remember. */
const MAX_PENDING = { marks: 64, groups: 4096, audio: 30_000 };

/** From a time on a stream's timeline, up to another that is not included. */
export type Span = [from: number, to: number];

export function streamIdOf(high: number, low: number): Buffer {
  const id = Buffer.alloc(8);
  id.writeUInt32BE(high);
  id.writeUInt32BE(low, 4);
  return id;
}

export function firstMarkOf(stream: Uint8Array): Mark {
  return { stream, ticks: 0, frames: 0, audioPackets: 0, isEnd: false };
}

/** The RTP timestamp of the stream's time 0. */
export const originOf = (id: Uint8Array): number => Buffer.from(id).readUInt32BE();

/** What to add to a receiver's timestamps, near that mark, to put them on the stream's timeline. */
export function offsetOf({ stream, ticks }: Mark, timestamp: number): number {
  return ticks + ((timestamp - originOf(stream) - ticks) | 0) - timestamp;
}

/** The sender's side. */
export class Marker {
  latest: Mark;
  /** Keyframes whose audio may not all have come. */
  readonly #pending: { ticks: number; frames: number }[] = [];
  readonly #audio: number[] = [];
  #firstTicks = Infinity;
  #frames = 0;
  #audioPackets = 0;

  constructor(stream: Uint8Array) {
    this.latest = firstMarkOf(stream);
  }

  noteFrame({ timestamp, keyframe }: VideoFrame, hasAudio: boolean): void {
    if (this.#frames === 0) this.#firstTicks = timestamp;
    if (keyframe && timestamp >= 0) this.#pending.push({ ticks: timestamp, frames: this.#frames });
    if (this.#pending.length > MAX_PENDING.marks) this.#pending.shift();
    this.#frames++;
    this.#markUpTo(hasAudio ? timestamp - AUDIO_LAG_TICKS : timestamp);
  }

  /** Returns false for audio that is no part of the stream. */
  noteAudio({ timestamp, payload }: AudioPacket): boolean {
    if (timestamp < this.#firstTicks || payload.length === 0) return false;
    this.#audioPackets++;
    if (this.#audio.push(timestamp) > RECENT_AUDIO) this.#audio.shift();
    this.#markUpTo(timestamp);
    return true;
  }

  end(ticks: number): void {
    this.#mark({ ticks, frames: this.#frames }, true);
  }

  #markUpTo(ticks: number): void {
    while ((this.#pending[0]?.ticks ?? Infinity) <= ticks)
      this.#mark(this.#pending.shift()!, false);
  }

  #mark({ ticks, frames }: { ticks: number; frames: number }, isEnd: boolean): void {
    const audioPackets = this.#audioPackets - this.#audio.filter((one) => one >= ticks).length;
    this.latest = { stream: this.latest.stream, ticks, frames, audioPackets, isEnd };
  }
}

type Count = Pick<Mark, 'ticks' | 'frames' | 'audioPackets'>;

/** The receiver's side. Frames can be missed in many ways, and this notices them all. */
export class MarkCheck {
  /** Before this time, what is not whole yet will not become so by itself. */
  settledTicks = 0;
  readonly #onWhole: (span: Span) => void;
  #last: Count = { ticks: 0, frames: 0, audioPackets: 0 };
  #pending: [Count, Count][] = [];
  #groups: { ticks: number; frames: number }[] = [];
  #audio: number[] = [];
  #firstTicks: number | undefined;

  constructor(onWhole: (span: Span) => void) {
    this.#onWhole = onWhole;
  }

  /** The first must be a keyframe. */
  noteFrame({ timestamp, keyframe }: VideoFrame): void {
    if (this.#firstTicks === undefined) this.settledTicks = this.#firstTicks = timestamp;
    if (!keyframe) return void this.#groups.at(-1)!.frames++;
    if (this.#groups.push({ ticks: timestamp, frames: 1 }) > MAX_PENDING.groups)
      this.#groups.shift();
    this.check();
  }

  noteAudio({ timestamp }: AudioPacket): void {
    if (timestamp < (this.#firstTicks ?? Infinity)) return;
    if (this.#audio.push(timestamp) > MAX_PENDING.audio) this.#audio.shift();
  }

  noteMark(mark: Mark): void {
    if (mark.ticks > this.#last.ticks) {
      if (this.#pending.push([this.#last, mark]) > MAX_PENDING.marks) this.#pending.shift();
      this.#last = mark;
    }
    this.check();
  }

  check(): void {
    const latestTicks = Math.max(this.#groups.at(-1)?.ticks ?? 0, this.#last.ticks);
    this.#pending = this.#pending.filter(([from, to]) => {
      if (!this.#isWhole(from, to)) return latestTicks < to.ticks + SETTLED_TICKS;
      this.#onWhole([from.ticks, to.ticks]);
      return false;
    });
    const openTicks = (this.#pending[0]?.[0] ?? this.#last).ticks;
    this.settledTicks = Math.max(this.settledTicks, openTicks);
    while (this.#groups.length > 1 && this.#groups[0]!.ticks < openTicks) this.#groups.shift();
    if (this.#audio[0]! < openTicks) this.#audio = this.#audio.filter((one) => one >= openTicks);
  }

  #isWhole(from: Count, to: Count): boolean {
    const isWithin = (ticks: number): boolean => ticks >= from.ticks && ticks < to.ticks;
    const frames = this.#groups.reduce(
      (sum, one) => sum + (isWithin(one.ticks) ? one.frames : 0),
      0,
    );
    return (
      frames === to.frames - from.frames &&
      this.#audio.filter(isWithin).length === to.audioPackets - from.audioPackets
    );
  }
}
