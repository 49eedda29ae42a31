import { RecentLeast } from './queue-watch.js';

/** We keep a queue of `target`, so that the link is never idle. One of `standing` is not ours alone. */
const QUEUE_MS = { none: 3, target: 8, standing: 45 };
/** The window grows on a short look. It shrinks only on one that outlasts a keyframe. */
const LOOKS = { short: { ms: 50, trips: 4 }, long: { ms: 600, trips: 4 } };
const REST_MS = 500;
const QUICK_MS = 5;
/** With no queue in sight, the window grows by what could build this much of one. */
const RISKED_MS = 100;
/** Without a least step, a long way would take a minute to fill. */
const STEP = { packets: 4, mostGain: 1.5 };
const PACKETS = { least: 2, most: 512 };
const PACING_GAIN = 1.25;
const SMOOTHING = 0.125;

/** The quickest of some round trips. Frames and jitter hold up only some, and a queue holds up all. */
class Look {
  readonly #least: { ms: number; trips: number };
  #since = 0;
  #trips = 0;
  #tripMs = Infinity;

  constructor(least: { ms: number; trips: number }) {
    this.#least = least;
  }

  /** Returns it once the look has lasted long enough, and at least a round trip. */
  note(now: number, tripMs: number): number | undefined {
    if (this.#trips++ === 0) [this.#since, this.#tripMs] = [now, tripMs];
    this.#tripMs = Math.min(this.#tripMs, tripMs);
    const isLongEnough = now - this.#since >= Math.max(this.#least.ms, this.#tripMs);
    if (!isLongEnough || this.#trips < this.#least.trips) return undefined;
    this.#trips = 0;
    return this.#tripMs;
  }
}

/**
 * How many packets of a transfer may be on their way. Only an acknowledgement lets another out, so
 * live media that takes the link stops the transfer at once. Loss does not shrink it, but delay does.
 */
export class SpareWindow {
  packets = PACKETS.least;
  /** Smoothed. Undefined until one has been measured. */
  roundTripMs: number | undefined;
  /** Nothing should be sent before this. */
  restsUntil = -Infinity;
  readonly #base = new RecentLeast();
  readonly #short = new Look(LOOKS.short);
  readonly #long = new Look(LOOKS.long);
  /** Since when a queue has stood that the least window was no help against. */
  #standingSince: number | undefined;

  /** The least window holds up a talk by next to nothing. Until that is known, it may be tried. */
  get isQuick(): boolean {
    return this.roundTripMs === undefined || this.#base.value < QUICK_MS;
  }

  get packetsPerMs(): number {
    const baseMs = this.#base.value;
    return baseMs === Infinity ? Infinity : (PACING_GAIN * this.packets) / baseMs;
  }

  /** What was spare a while ago may be in use by now. */
  shrink(): void {
    if (this.packets > PACKETS.least) this.packets = Math.max(PACKETS.least, this.packets / 2);
  }

  /** Takes the round trip of a full packet. `wasFull`: most of the window was in use when it left. */
  noteTrip(now: number, tripMs: number, wasFull: boolean): void {
    this.#base.note(tripMs, now);
    this.roundTripMs = (this.roundTripMs ?? tripMs) * (1 - SMOOTHING) + SMOOTHING * tripMs;
    const baseMs = this.#base.value;
    const shortMs = wasFull ? this.#short.note(now, tripMs) : undefined;
    const longMs = this.#long.note(now, tripMs);
    if (this.#standingSince !== undefined) return this.#followStanding(now, tripMs);
    if (shortMs !== undefined) this.#grow(shortMs - baseMs, shortMs);
    if (longMs === undefined || longMs - baseMs <= QUEUE_MS.target) return;
    if (this.packets === PACKETS.least && longMs - baseMs > QUEUE_MS.standing) {
      this.#standingSince = now;
      this.packets = 1;
    } else
      this.packets = Math.max(PACKETS.least, (this.packets * (baseMs + QUEUE_MS.target)) / longMs);
  }

  /** On a slow link our own two packets make such a queue, so we rest only if single ones go on meeting it. */
  #followStanding(now: number, tripMs: number): void {
    if (tripMs - this.#base.value <= QUEUE_MS.standing) {
      this.#standingSince = undefined;
      this.packets = PACKETS.least;
    } else if (now - tripMs > this.#standingSince! + LOOKS.long.ms) this.restsUntil = now + REST_MS;
  }

  #grow(queueMs: number, tripMs: number): void {
    const roomMs = queueMs < QUEUE_MS.none ? RISKED_MS : QUEUE_MS.target - queueMs;
    const least = queueMs < QUEUE_MS.none ? STEP.packets : 0;
    const step = Math.max(least, (this.packets * roomMs) / tripMs);
    this.packets = Math.min(PACKETS.most, this.packets + step, STEP.mostGain * this.packets);
  }
}
