import { lastAtOrBefore } from './dom.js';
import type { Stretch } from './incident.js';

/** A longer time with nothing in it is skipped, or a night would leave no room for an incident. */
const IDLE_MS = 2 * 60_000;
const MARGIN_MS = 1000;
/** The share of the width that a skip takes, and that all of them may. */
const SKIP_SHARE = 0.015;
const SKIPS_SHARE = 0.25;

/** Lays times out from 0 to 1. */
export class Axis {
  /** What is not skipped. Each starts `offsetMs` from the left. */
  readonly parts: (Stretch & { offsetMs: number })[] = [];
  readonly widthMs: number;
  readonly from: number;
  readonly to: number;

  constructor(stretches: Stretch[]) {
    const { parts } = this;
    for (const { from, to } of stretches.toSorted((a, b) => a.from - b.from)) {
      const last = parts.at(-1);
      if (last && from - last.to < IDLE_MS) last.to = Math.max(last.to, to + MARGIN_MS);
      else parts.push({ from: from - MARGIN_MS, to: to + MARGIN_MS, offsetMs: 0 });
    }
    const busyMs = parts.reduce((sum, { from, to }) => sum + to - from, 0);
    const skipMs = busyMs * Math.min(SKIP_SHARE, SKIPS_SHARE / parts.length);
    let offsetMs = 0;
    for (const part of parts) {
      part.offsetMs = offsetMs;
      offsetMs += part.to - part.from + skipMs;
    }
    this.widthMs = offsetMs - skipMs;
    this.from = parts[0]!.from;
    this.to = parts.at(-1)!.to;
  }

  shareAt(at: number): number {
    const { from, to, offsetMs } = this.parts[this.#indexAt(at)]!;
    return (offsetMs + Math.min(at, to) - from) / this.widthMs;
  }

  timeAt(share: number): number {
    const ms = Math.max(0, share) * this.widthMs;
    const part = this.parts[lastAtOrBefore(this.parts, ms, ({ offsetMs }) => offsetMs)]!;
    return Math.min(part.to, part.from + ms - part.offsetMs);
  }

  /** The nearest time on the axis, across a skip in the given direction. */
  within(at: number, isBackward = false): number {
    const index = this.#indexAt(at);
    const { from, to } = this.parts[index]!;
    if (at <= to) return Math.max(at, from);
    return isBackward ? to : (this.parts[index + 1]?.from ?? to);
  }

  #indexAt(at: number): number {
    return Math.max(
      0,
      lastAtOrBefore(this.parts, at, ({ from }) => from),
    );
  }
}
