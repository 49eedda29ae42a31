import { TICKS_PER_MS, VIDEO_TICKS_PER_SECOND } from '../codec/frame.js';

/** H.264 reorders at most this many frames. */
export const REORDER_FRAMES = 16;

const ASSUMED_INTERVAL_TICKS = VIDEO_TICKS_PER_SECOND / 30;
const LONGEST_GAP_TICKS = 3600 * VIDEO_TICKS_PER_SECOND;

/** Joins runs of timestamps (loops, restarts, a clock that jumps) into one that starts at 0. */
export class Splicer {
  /** The latest times given out, in rising order. */
  readonly #recent: number[] = [];
  #offset: number | undefined;
  #gapTicks = 0;
  #nextTicks: number | undefined;
  #endOfLastGroup = -Infinity;

  /** The latest presentation time so far. */
  get latest(): number {
    return this.#recent.at(-1) ?? -Infinity;
  }

  /** What was added to the timestamp that was placed last. */
  get offset(): number {
    return this.#offset ?? 0;
  }

  /** The usual time from one frame to the next, of late. */
  get intervalTicks(): number {
    const gaps = this.#recent
      .slice(1)
      .map((time, index) => time - this.#recent[index]!)
      .filter((gap) => gap > 0)
      .sort((a, b) => a - b);
    return gaps[(gaps.length - 1) >> 1] ?? ASSUMED_INTERVAL_TICKS;
  }

  /** The next frame starts a new run, `gapMs` or at least one frame after the latest. */
  restart(gapMs = 0): void {
    this.#offset = undefined;
    this.#gapTicks = Math.round(gapMs * TICKS_PER_MS);
    this.#nextTicks = undefined;
  }

  /** The next frame starts a new run, at exactly this time. */
  restartAt(ticks: number): void {
    this.restart();
    this.#nextTicks = ticks;
  }

  place({ timestamp, keyframe }: { timestamp: number; keyframe: boolean }): number {
    if (keyframe) this.#endOfLastGroup = this.latest;
    if (this.#offset !== undefined && this.#isJump(timestamp + this.#offset)) this.restart();
    this.#offset ??= this.#startOfNextRun() - timestamp;

    const time = timestamp + this.#offset;
    insertSorted(this.#recent, time);
    if (this.#recent.length > REORDER_FRAMES) this.#recent.shift();
    return time;
  }

  /** B-frames step back too, but never to before the frames that came ahead of their keyframe. */
  #isJump(time: number): boolean {
    return time < this.#endOfLastGroup || Math.abs(time - this.latest) > LONGEST_GAP_TICKS;
  }

  #startOfNextRun(): number {
    if (this.#recent.length === 0) return 0;
    return this.#nextTicks ?? this.latest + Math.max(this.#gapTicks, this.intervalTicks);
  }
}

export function insertSorted(rising: number[], value: number): void {
  rising.splice(rising.findLastIndex((other) => other <= value) + 1, 0, value);
}
