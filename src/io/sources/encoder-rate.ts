import { type Clock, Timer } from '../../runtime/clock.js';

/** Each change restarts ffmpeg, so the steps are coarse. */
const STEPS_KBPS = [2000, 1400, 1000, 700, 500, 350, 250, 180, 120, 90, 60];
/** The share of the link's rate that we use, since an encoder overshoots at keyframes. */
const HEADROOM = 0.9;
/** A change needs this long to show on the link. */
const SETTLE_MS = 2000;
const FIRST_CALM_MS = 2000;
const LONGEST_CALM_MS = 64_000;
const LASTING_MS = 15_000;

/** Chooses an encoder's bit rate. It falls at once, and rises only after a calm on the link. */
export class EncoderRate {
  readonly #clock: Clock;
  readonly #mostKbps: number;
  readonly #fall: Timer;
  readonly #rise: Timer;
  #step = 0;
  /** The highest rate that fits the link, as an index like `#step`. */
  #fittingStep = 0;
  #calmMs = FIRST_CALM_MS;
  #fellAtMs = -Infinity;
  #roseAtMs = -Infinity;

  constructor(clock: Clock, mostKbps = Infinity) {
    this.#mostKbps = mostKbps;
    this.#clock = clock;
    this.#fall = new Timer(clock, () => this.#lower());
    this.#rise = new Timer(clock, () => this.#raise());
  }

  get kbps(): number {
    return Math.min(this.#mostKbps, STEPS_KBPS[this.#step]!);
  }

  /** Takes what the link has for the video: Infinity when it has room. */
  limit(linkKbps: number): void {
    const hadRoom = this.#fittingStep < this.#step;
    const index = STEPS_KBPS.findIndex((kbps) => kbps <= HEADROOM * linkKbps);
    this.#fittingStep = index < 0 ? STEPS_KBPS.length - 1 : index;
    if (this.#fittingStep < this.#step) {
      this.#fall.stop();
      if (!hadRoom) this.#rise.start(this.#calmMs);
      return;
    }
    this.stop();
    if (this.#fittingStep === this.#step) return;
    const waitMs = this.#fellAtMs + SETTLE_MS - this.#clock.now();
    if (waitMs > 0) this.#fall.start(waitMs);
    else this.#lower();
  }

  stop(): void {
    this.#fall.stop();
    this.#rise.stop();
  }

  #lower(): void {
    const now = this.#clock.now();
    // A rise that did not last makes the next one wait twice as long.
    if (this.#roseAtMs > this.#fellAtMs) {
      const lasted = now - this.#roseAtMs > Math.max(LASTING_MS, this.#calmMs);
      this.#calmMs = lasted ? FIRST_CALM_MS : Math.min(2 * this.#calmMs, LONGEST_CALM_MS);
    }
    this.#step = this.#fittingStep;
    this.#fellAtMs = now;
  }

  #raise(): void {
    this.#step = this.#fittingStep;
    this.#roseAtMs = this.#clock.now();
  }
}
