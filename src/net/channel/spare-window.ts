import { RecentLeast } from './queue-watch.js';

/** We keep a queue of `target`, so that the link is never idle. One of `standing` is not ours alone. */
const QUEUE_MS = { none: 4, target: 12, standing: 45 };
/** A frame holds up some packets for less than the first. A keyframe is gone within the second. */
const SPAN_MS = { short: 100, long: 600 };
const REST_MS = 500;
/** With no queue in sight, the window grows in each round trip by what could build this much of one. */
const RISKED_MS = 60;
const PACKETS = { least: 1, first: 2, most: 512 };
const PACING_GAIN = 1.25;
const SMOOTHING = 0.125;

/**
 * How many packets of a transfer may be on their way. Only an acknowledgement lets another out, so
 * live media that takes the link stops the transfer at once. Loss does not shrink it, but delay does.
 */
export class SpareWindow {
  packets = PACKETS.first;
  /** Smoothed. Undefined until one has been measured. */
  roundTripMs: number | undefined;
  /** Nothing should be sent before this. */
  restsUntil = -Infinity;
  #base = new RecentLeast();
  /** When the queue was last seen to be no longer than the target, and no standing one. */
  #shortAt = -Infinity;
  #passingAt = -Infinity;

  get packetsPerMs(): number {
    const baseMs = this.#base.value;
    return baseMs === Infinity ? Infinity : (PACING_GAIN * this.packets) / baseMs;
  }

  /** What was spare a while ago may be in use by now. */
  shrink(): void {
    this.packets = Math.min(this.packets, PACKETS.first);
  }

  /** What we know is of another way. */
  reset(): void {
    this.shrink();
    this.roundTripMs = undefined;
    this.#base = new RecentLeast();
  }

  /** `count` packets have been acknowledged. `wasFull`: the window was what held the last one back. */
  noteTrip(now: number, tripMs: number, count: number, wasFull: boolean): void {
    this.#base.note(tripMs, now);
    this.roundTripMs = (this.roundTripMs ?? tripMs) * (1 - SMOOTHING) + SMOOTHING * tripMs;
    const queueMs = tripMs - this.#base.value;
    if (queueMs <= QUEUE_MS.target) this.#shortAt = now;
    if (queueMs <= QUEUE_MS.standing) this.#passingAt = now;
    if (now - this.#passingAt > SPAN_MS.long) this.restsUntil = now + REST_MS;
    const roomMs = queueMs < QUEUE_MS.none ? RISKED_MS : QUEUE_MS.target - queueMs;
    if (roomMs > 0 ? !wasFull : now - this.#shortAt < SPAN_MS.short) return;
    const gain = Math.min(1, roomMs / tripMs);
    // From a few packets, a long way would take a minute to fill.
    const step = queueMs < QUEUE_MS.none ? Math.max(gain, 1 / this.packets) : gain;
    this.packets = Math.min(PACKETS.most, Math.max(PACKETS.least, this.packets + count * step));
  }
}
