import type { Finding } from '../../protocol/messages.js';

/** What the best-placed receiver got between two of its reports. */
export interface Delivery {
  kbps: number;
  /** Of the video: how many were sent, and the share that was lost before repair. */
  packets: number;
  loss: number;
  /** Some of that loss was never repaired. */
  isDamaged: boolean;
}

type Step = number | { former: Finding | undefined };

/** Loss is judged over no less than this, lest chance pass for relief. */
const LEAST = { reports: 3, packets: 120 };
/** At a low rate so many packets take long, and the rate stays low until the trial is over. */
const LONGEST_TRIAL_REPORTS = 6;
/** Repair copes with less than the first. Once a bottleneck is known, the second is our own probing. */
const SUSPECT_LOSS = { first: 0.25, again: 0.06 };
/** A trial succeeds when no more than this share of the loss is left. */
const RELIEF = 0.65;
const RADIO_LOSS_KNOWN_MS = 30_000;

const packetsIn = (samples: Delivery[]): number =>
  samples.reduce((sum, { packets }) => sum + packets, 0);
const meanLoss = (samples: Delivery[]): number =>
  samples.reduce((sum, { packets, loss }) => sum + packets * loss, 0) / packetsIn(samples);
const isEnough = (samples: Delivery[]): boolean =>
  samples.length >= LEAST.reports && packetsIn(samples) >= LEAST.packets;

function keepLatest(samples: Delivery[], delivery: Delivery): void {
  samples.push(delivery);
  while (isEnough(samples.slice(1))) samples.shift();
}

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
  #trial: { loss: number; former: Finding | undefined } | undefined;
  /** From while our rate was beyond suspicion. */
  #usual: Delivery[] = [];
  #radio = { loss: 0, knownUntil: -Infinity };

  get isTrying(): boolean {
    return this.#trial !== undefined;
  }

  /** The rate has changed, so the reports so far say nothing of it. */
  forgetReports(): void {
    this.#samples = [];
  }

  /** Returns the rate that seems to pass, to start a trial, or what to go back to after one that failed. */
  next(
    now: number,
    delivery: Delivery,
    limitKbps: number,
    finding: Finding | undefined,
  ): Step | undefined {
    if (delivery.packets === 0) return undefined;
    const samples = this.#samples;
    keepLatest(samples, delivery);
    const isLimited = limitKbps < Infinity;
    // Loss that is repaired, at a rate that the channel has carried, is the radio's.
    const isHarmless =
      !this.#trial && limitKbps <= (finding?.kbps ?? 0) && !samples.some((one) => one.isDamaged);
    if (isHarmless || (!isLimited && delivery.loss < SUSPECT_LOSS.first))
      keepLatest(this.#usual, delivery);
    if (isLimited && !isHarmless && !this.#trial && this.#isSudden(delivery, now)) {
      this.#trial = { loss: delivery.loss, former: finding && { ...finding } };
      // One report may be of an outage, so it at most halves what the channel is known to carry.
      const leastKbps = Math.min(limitKbps, finding?.kbps ?? limitKbps) / 2;
      return Math.max(leastKbps, capacityKbps([delivery], limitKbps));
    }
    const isOver = this.#trial !== undefined && samples.length >= LONGEST_TRIAL_REPORTS;
    if (!isOver && !isEnough(samples)) return undefined;
    const [trial, loss] = [this.#trial, meanLoss(samples)];
    this.#trial = undefined;
    if (trial && loss > RELIEF * trial.loss) {
      this.#radio = { loss: Math.max(loss, trial.loss), knownUntil: now + RADIO_LOSS_KNOWN_MS };
      return { former: trial.former };
    }
    // The trial has helped, and repair copes with the loss that is left.
    if (trial && !delivery.isDamaged) this.#usual = samples.slice(-2);
    if (!this.#isSuspect(now, isLimited)) return undefined;
    this.#trial = { loss, former: finding && { ...finding } };
    return capacityKbps(samples, limitKbps);
  }

  #radioLoss(now: number, isLimited = true): number {
    const triedLoss = now < this.#radio.knownUntil ? this.#radio.loss : 0;
    return Math.max(triedLoss, isLimited && this.#usual.length > 0 ? meanLoss(this.#usual) : 0);
  }

  /** One report is enough if chance cannot explain it. */
  #isSudden({ loss, packets }: Delivery, now: number): boolean {
    const radioLoss = this.#radioLoss(now);
    return loss - radioLoss > SUSPECT_LOSS.again + 3 * Math.sqrt((radioLoss + 0.02) / packets);
  }

  #isSuspect(now: number, isLimited: boolean): boolean {
    const samples = this.#samples;
    const radioLoss = this.#radioLoss(now, isLimited);
    if (isLimited) return meanLoss(samples) - radioLoss > SUSPECT_LOSS.again;
    // In every report, since an outage shows in only one or two.
    return samples.every(
      ({ loss, isDamaged }) => isDamaged && loss - radioLoss > SUSPECT_LOSS.first,
    );
  }
}
