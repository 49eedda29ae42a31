/** What the best-placed receiver got between two of its reports. */
export interface Delivery {
  kbps: number;
  /** Before repair. */
  loss: number;
  /** Some of that loss was never mended. */
  isDamaged: boolean;
}

const SAMPLES = 3;
/** Reports that come sooner after a change of rate are still about the old one. */
const SETTLE_MS = 700;
/** Repair copes with less than the first. Once a bottleneck is known, the second is our own probing. */
const SUSPECT_LOSS = { first: 0.25, again: 0.06 };
const BACK_OFF = 0.8;
/** A trial succeeds when no more than this share of the loss is left. */
const RELIEF = 0.65;
const RADIO_LOSS_KNOWN_MS = 30_000;

const meanLoss = (samples: Delivery[]): number =>
  samples.reduce((sum, { loss }) => sum + loss, 0) / samples.length;

/** Under a limit that bites, we send at the limit or pause, and the pauses lower what is delivered. */
function capacityKbps(samples: Delivery[], limitKbps: number): number {
  const deliveredKbps = Math.max(...samples.map(({ kbps }) => kbps));
  const passedKbps = limitKbps * (1 - meanLoss(samples));
  return passedKbps < 2 * deliveredKbps ? passedKbps : deliveredKbps;
}

/**
 * Finds a bottleneck that drops packets instead of queueing them. Its loss looks like a radio's,
 * but only its loss falls when we send less. So we try sending less, and go back if that is no help.
 */
export class LossTrials {
  #samples: Delivery[] = [];
  #settledAt = -Infinity;
  #trial: { loss: number; formerKbps: number } | undefined;
  #hasBottleneck = false;
  #radio = { loss: 0, knownUntil: -Infinity };

  get isTrying(): boolean {
    return this.#trial !== undefined;
  }

  /** Takes the limit in force, which may be Infinity, and returns the one to use from now on. */
  nextLimit(now: number, delivery: Delivery, limitKbps: number): number {
    if (limitKbps === Infinity) this.#hasBottleneck = false;
    if (now < this.#settledAt) return limitKbps;
    const samples = (this.#samples = [...this.#samples.slice(1 - SAMPLES), delivery]);
    if (samples.length < SAMPLES) return limitKbps;
    const [trial, loss] = [this.#trial, meanLoss(samples)];
    this.#trial = undefined;
    if (trial && loss > RELIEF * trial.loss) {
      this.#radio = { loss, knownUntil: now + RADIO_LOSS_KNOWN_MS };
      return this.#changeTo(trial.formerKbps, now);
    }
    if (trial) this.#hasBottleneck = true;
    if (!this.#isSuspect(now)) return limitKbps;
    this.#trial = { loss, formerKbps: limitKbps };
    return this.#changeTo(BACK_OFF * capacityKbps(samples, limitKbps), now);
  }

  #isSuspect(now: number): boolean {
    const samples = this.#samples;
    const radioLoss = now < this.#radio.knownUntil ? this.#radio.loss : 0;
    if (this.#hasBottleneck) return meanLoss(samples) - radioLoss > SUSPECT_LOSS.again;
    // In every report, since an outage shows in only one or two.
    return samples.every(({ loss, isDamaged }) => isDamaged && loss - radioLoss > SUSPECT_LOSS.first);
  }

  #changeTo(kbps: number, now: number): number {
    this.#samples = [];
    this.#settledAt = now + SETTLE_MS;
    return kbps;
  }
}
