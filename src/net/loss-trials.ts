/** What the best-placed receiver got between two of its reports. */
export interface Delivery {
  kbps: number;
  /** Of the video: how many were sent, and the share that was lost before repair. */
  packets: number;
  loss: number;
  /** Some of that loss was never repaired. */
  isDamaged: boolean;
}

/** Loss is judged over no less than this, lest chance pass for relief. */
const LEAST = { reports: 3, packets: 120 };
/** Reports that come sooner after a change of rate are still about the old one. */
const SETTLE_MS = 700;
/** Repair copes with less than the first. Once a bottleneck is known, the second is our own probing. */
const SUSPECT_LOSS = { first: 0.25, again: 0.06 };
const BACK_OFF = 0.8;
/** A trial succeeds when no more than this share of the loss is left. */
const RELIEF = 0.65;
const RADIO_LOSS_KNOWN_MS = 30_000;

const packetsIn = (samples: Delivery[]): number =>
  samples.reduce((sum, { packets }) => sum + packets, 0);
const meanLoss = (samples: Delivery[]): number =>
  samples.reduce((sum, { packets, loss }) => sum + packets * loss, 0) / packetsIn(samples);
const isEnough = (samples: Delivery[]): boolean =>
  samples.length >= LEAST.reports && packetsIn(samples) >= LEAST.packets;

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
    if (now < this.#settledAt || delivery.packets === 0) return limitKbps;
    const samples = this.#samples;
    samples.push(delivery);
    while (isEnough(samples.slice(1))) samples.shift();
    if (!isEnough(samples)) return limitKbps;
    const [trial, loss] = [this.#trial, meanLoss(samples)];
    this.#trial = undefined;
    if (trial && loss > RELIEF * trial.loss) {
      this.#radio = { loss: Math.max(loss, trial.loss), knownUntil: now + RADIO_LOSS_KNOWN_MS };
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
    return samples.every(
      ({ loss, isDamaged }) => isDamaged && loss - radioLoss > SUSPECT_LOSS.first,
    );
  }

  #changeTo(kbps: number, now: number): number {
    this.#samples = [];
    this.#settledAt = now + SETTLE_MS;
    return kbps;
  }
}
