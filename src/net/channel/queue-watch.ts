/** A packet of ours that one receiver has timed. */
export interface Sample {
  sentAt: number;
  /** On the receiver's clock, whose start we do not know. */
  arrivedAt: number;
  /** What all senders had put on the channel by then, as far as we know. */
  bytes: number;
  /** What the receiver had heard from all of them, if it says. */
  heardBytes?: number;
}

/** What one receiver sees of a queue on the way to it. */
export interface QueueNews {
  queueMs: number;
  /** There is a queue that loss may have come from. */
  isCrowded?: boolean;
  /** The fastest that anything came lately, if large frames have had to wait. */
  likelyKbps?: number;
  /** Set if the channel was overloaded by what was sent from `since` on. It is rough if only distant receivers saw it. */
  overload?: { since: number; queueMs: number; deliveredKbps: number; isRough?: boolean };
}

export interface Report {
  /** At least one. */
  samples: Sample[];
  loss: number;
  /** How long the receiver itself was held up. */
  lateMs: number;
  /** How long the report took to come, from its clock to ours. */
  backMs: number;
}

interface Point extends Sample {
  queueMs: number;
  /** How much longer than this packet the slowest beside it took. */
  spreadMs: number;
}

/** A queue is overload once it has grown by `grown`, or is `full` while packets are lost. */
const QUEUE_MS = { clear: 10, full: 20, growing: 30, grown: 100 };
const LEAST_SPAN_MS = 200;
const SURELY_PASSED = 0.6;
const LEAST_OVERFLOW = 0.05;
/** Clocks drift and routes change, so the shortest delay counts for between one and two of these. */
const BASE_MS = 15_000;
const SMOOTHING = 0.2;
const STEADY = { down: 0.5, up: 0.1 };

/** The least of the values that were seen lately. */
export class RecentLeast {
  #least = [Infinity, Infinity];
  #since = -Infinity;

  get value(): number {
    return Math.min(...this.#least);
  }

  note(value: number, now: number): void {
    if (now - this.#since > BASE_MS)
      [this.#least, this.#since] = [[Infinity, this.#least[0]!], now];
    this.#least[0] = Math.min(this.#least[0]!, value);
  }
}

const towards = (from: number | undefined, to: number, step: number): number =>
  from === undefined ? to : from + step * (to - from);

const delayOf = ({ sentAt, arrivedAt }: Sample): number => arrivedAt - sentAt;

/**
 * Follows the one-way delay to one receiver. It goes by the quickest of every few packets, because
 * a keyframe, jitter or a starved processor holds up only some, and a standing queue holds up all.
 */
export class QueueWatch {
  readonly #base = new RecentLeast();
  readonly #baseBack = new RecentLeast();
  #points: Point[] = [];
  /** Delay that stayed after we slowed down is no queue of ours. */
  #acceptedMs = 0;
  /** What is lost while there is no queue. */
  #radioLoss: number | undefined;
  /** The same on the low side, without keyframes that overflow a short queue. */
  #steadyLoss: number | undefined;
  #jitterMs = 0;
  readonly #leastMsPerBit = new RecentLeast();
  #lastSample: Sample | undefined;
  #waitedAt = -Infinity;

  note(report: Report): QueueNews {
    const { samples, loss, lateMs } = report;
    this.#baseBack.note(report.backMs, samples[0]!.sentAt);
    for (const sample of samples) this.#base.note(delayOf(sample), sample.sentAt);
    const likelyKbps = this.#likelyKbps(report);
    const half = samples.length >> 1;
    const parts = samples.length < 4 ? [samples] : [samples.slice(0, half), samples.slice(half)];
    this.#points = [...this.#points, ...parts.map((part) => this.#pointOf(part, lateMs))].slice(-3);
    const [last, before = last] = this.#points.toReversed() as [Point, Point?];
    this.#acceptedMs = Math.min(this.#acceptedMs, last.queueMs);
    const queueMs = last.queueMs - this.#acceptedMs;
    const radioLoss = this.#radioLoss ?? 0;
    const isCrowded = this.#points.some(
      ({ queueMs, spreadMs }) => queueMs > Math.max(QUEUE_MS.full, spreadMs),
    );
    const steadyLoss = this.#steadyLoss ?? 0;
    if (!isCrowded) {
      this.#radioLoss = towards(this.#radioLoss, loss, SMOOTHING);
      this.#steadyLoss = towards(this.#steadyLoss, loss, STEADY[loss < steadyLoss ? 'down' : 'up']);
    }

    const overflow = Math.max(0, (loss - radioLoss) / Math.max(0.1, 1 - radioLoss));
    const isFull =
      overflow > LEAST_OVERFLOW + radioLoss / 2 &&
      [last, before].every(({ queueMs, spreadMs }) => queueMs > Math.max(QUEUE_MS.full, spreadMs));
    const growthMs = last.queueMs - before.queueMs;
    // Where all share one queue, the report met it later than the samples did.
    const lateBackMs = report.backMs - this.#baseBack.value;
    const backMs = lateBackMs - 2 * this.#jitterMs - this.#acceptedMs;
    if (!isCrowded) this.#jitterMs += SMOOTHING * (lateBackMs - this.#jitterMs);
    const nowMs = growthMs > 0 && queueMs > QUEUE_MS.growing ? Math.max(queueMs, backMs) : queueMs;
    const hasGrown =
      nowMs > QUEUE_MS.grown &&
      before.queueMs > Math.max(QUEUE_MS.clear, this.#acceptedMs) &&
      growthMs > -QUEUE_MS.growing;
    const isLongEnough = last.arrivedAt - before.arrivedAt > LEAST_SPAN_MS;
    const first = isLongEnough
      ? before
      : this.#points.find(({ queueMs }) => queueMs > QUEUE_MS.clear);
    const arrivalMs = first ? last.arrivedAt - first.arrivedAt : 0;
    if (!(isFull || hasGrown) || !first || arrivalMs <= 0)
      return { queueMs, isCrowded, likelyKbps };
    const passedBytes = (1 - overflow) * (last.bytes - first.bytes);
    const heardBytes = (last.heardBytes! - first.heardBytes!) / Math.max(0.1, 1 - steadyLoss);
    // What it heard is exact, unless some streams are not sent to it. What passed is, unless some was dropped.
    const isUnsure = heardBytes > 0 && overflow > LEAST_OVERFLOW + radioLoss / 2;
    const bytes = Math.max(heardBytes || 0, (isUnsure ? SURELY_PASSED : 1) * passedBytes);
    const overload = {
      since: first.sentAt,
      // All of it should drain, since it has grown again.
      queueMs: nowMs + this.#acceptedMs,
      deliveredKbps: (8 * bytes) / arrivalMs,
    };
    return { queueMs, isCrowded, overload };
  }

  /** After an outage. It keeps only what it knew of the way with no queue. */
  resumed(): this {
    this.#points = [];
    this.#lastSample = undefined;
    this.#acceptedMs = 0;
    return this;
  }

  /** The senders have slowed down for the queue that there is now. */
  accept(): void {
    this.#acceptedMs = this.#points.at(-1)?.queueMs ?? 0;
  }

  #likelyKbps({ samples, lateMs }: Report): number | undefined {
    for (const sample of samples) {
      const last = this.#lastSample ?? sample;
      const [spanMs, bits] = [sample.arrivedAt - last.arrivedAt, 8 * (sample.bytes - last.bytes)];
      if (spanMs > QUEUE_MS.growing && bits > 0)
        this.#leastMsPerBit.note(spanMs / bits, sample.sentAt);
      if (delayOf(sample) - this.#base.value - lateMs > QUEUE_MS.growing + 2 * this.#jitterMs)
        this.#waitedAt = sample.sentAt;
      this.#lastSample = sample;
    }
    const kbps = 1 / this.#leastMsPerBit.value;
    return samples[0]!.sentAt - this.#waitedAt < BASE_MS && kbps > 0 ? kbps : undefined;
  }

  #pointOf(samples: Sample[], lateMs: number): Point {
    const sorted = samples.toSorted((a, b) => delayOf(a) - delayOf(b));
    const least = delayOf(sorted[0]!);
    return {
      ...sorted[0]!,
      queueMs: Math.max(0, least - this.#base.value - lateMs),
      spreadMs: delayOf(sorted.at(-1)!) - least,
    };
  }
}
