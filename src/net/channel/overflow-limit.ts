/** Loss is judged over no less than this, and a trial over more, lest chance pass for relief. */
const LEAST = { packets: 20, trialPackets: 60, ms: 200, losses: 3 };
/** Of what was delivered: the rate of a trial. */
const TRIAL_SHARE = 0.5;
const SUSPECT_LOSS = 0.03;
/** At the edge of a radio's range so little arrives that a trial would outlast the loss. */
const LONGEST_TRIAL_MS = 5000;
const LEAST_PER_MS = 0.005;
/** A limit doubles in this time, and then ever faster. */
const DOUBLING_MS = 8000;
/** Slow, so that a loss of our own making does not come to pass for the radio's. */
const SMOOTHING = 0.03;

interface Count {
  since: number;
  arrived: number;
  /** Runs of lost packets. A fade or an outage makes only one. */
  losses: number;
}

const lossOf = ({ losses, arrived }: Count): number => losses / arrived;

/** Whether chance can hardly explain it. */
const exceeds = (count: Count, radioLoss: number): boolean =>
  count.losses >= LEAST.losses &&
  lossOf(count) - radioLoss > SUSPECT_LOSS + 3 * Math.sqrt(radioLoss / count.arrived);

/**
 * Limits a transfer at a bottleneck that drops packets instead of queueing them. That loss looks like
 * a radio's, but only it falls when we send less. So we try that, and go back if it is no help.
 */
export class OverflowLimit {
  #limit = { packetsPerMs: Infinity, at: 0 };
  #radioLoss = 0;
  #trial: { cause: Count; formerPerMs: number } | undefined;
  #count: Count | undefined;
  #lostLast = false;

  packetsPerMs(now: number): number {
    const { packetsPerMs, at } = this.#limit;
    return this.#trial ? packetsPerMs : packetsPerMs * 2 ** (((now - at) / DOUBLING_MS) ** 2);
  }

  /** Takes the fate of each packet. */
  note(now: number, sentAt: number, isLost: boolean): void {
    if (sentAt < this.#limit.at) return;
    const count = (this.#count ??= { since: sentAt, arrived: 0, losses: 0 });
    if (!isLost) count.arrived++;
    else if (!this.#lostLast) count.losses++;
    this.#lostLast = isLost;
    const spanMs = sentAt - count.since;
    const isEnough = count.arrived >= LEAST[this.#trial ? 'trialPackets' : 'packets'];
    const isOverdue = this.#trial && count.arrived > 0 && now - this.#limit.at > LONGEST_TRIAL_MS;
    if (!isOverdue && (!isEnough || spanMs < LEAST.ms)) return;
    this.#count = undefined;
    this.#judge(now, count, spanMs);
  }

  /** One that was taken for lost had only been overtaken. */
  noteFound(): void {
    if (this.#count) this.#count.losses = Math.max(0, this.#count.losses - 1);
  }

  /** A pause says nothing of the rate that passes. */
  notePause(): void {
    if (!this.#trial) this.#count = undefined;
  }

  #judge(now: number, count: Count, spanMs: number): void {
    if (this.#trial) {
      const { cause, formerPerMs } = this.#trial;
      this.#trial = undefined;
      this.#radioLoss = lossOf(count);
      const hasHelped = exceeds(cause, this.#radioLoss);
      this.#limit = { packetsPerMs: hasHelped ? this.#limit.packetsPerMs : formerPerMs, at: now };
    } else if (exceeds(count, this.#radioLoss)) {
      const formerPerMs = this.packetsPerMs(now);
      this.#trial = { cause: count, formerPerMs };
      const packetsPerMs = TRIAL_SHARE * Math.min(formerPerMs, count.arrived / spanMs);
      this.#limit = { packetsPerMs: Math.max(LEAST_PER_MS, packetsPerMs), at: now };
    } else this.#radioLoss += SMOOTHING * (lossOf(count) - this.#radioLoss);
  }
}
