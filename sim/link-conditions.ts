import type { Random } from '../src/runtime/random.js';

/** What one direction of the link between two peers does to packets. */
export interface LinkConditions {
  reachable: boolean;
  /** The long-run share of packets that are lost, from 0 to 1. */
  loss: number;
  /** The mean length of a run of losses. 1 makes each loss independent of the last. */
  burst: number;
  /** The share of delivered packets that arrive twice, from 0 to 1. */
  duplicate: number;
  delayMs: number;
  /** Uniform, plus or minus, and never below zero delay. It may reorder packets. */
  jitterMs: number;
  /** Counts IP and UDP headers. 0 is unlimited. */
  rateKbps: number;
}

/** The new conditions of one direction. */
export interface LinkChange {
  from: string;
  to: string;
  conditions: LinkConditions;
}

export const PERFECT_LINK: Readonly<LinkConditions> = Object.freeze({
  reachable: true,
  loss: 0,
  burst: 1,
  duplicate: 0,
  delayMs: 0,
  jitterMs: 0,
  rateKbps: 0,
});

export const IP_AND_UDP_HEADER_BYTES = 28;

/** A link of limited rate drops a packet that would wait longer than this for its turn. */
export const MAX_QUEUE_WAIT_MS = 1000;

/** Decides the fate of each packet on one direction of one link. */
export class LinkModel {
  conditions: LinkConditions;
  readonly #random: Random;
  #busyUntilMs = -Infinity;
  #lostLast: boolean | undefined;

  constructor(conditions: LinkConditions, random: Random) {
    this.conditions = conditions;
    this.#random = random;
  }

  /** The delays after which copies of a UDP payload of `bytes` arrive: none if it is lost. */
  deliveries(bytes: number, nowMs: number): number[] {
    const { reachable, rateKbps, duplicate } = this.conditions;
    if (!reachable) return [];

    let sentAfterMs = 0;
    if (rateKbps > 0) {
      const waitMs = Math.max(0, this.#busyUntilMs - nowMs);
      if (waitMs > MAX_QUEUE_WAIT_MS) return [];
      sentAfterMs = waitMs + ((bytes + IP_AND_UDP_HEADER_BYTES) * 8) / rateKbps;
      this.#busyUntilMs = nowMs + sentAfterMs;
    }

    // Loss comes after the queue, because a lost packet has used its time on the air.
    this.#lostLast = this.#happens(this.#chanceOfLoss());
    if (this.#lostLast) return [];

    const first = sentAfterMs + this.#flightMs();
    return this.#happens(duplicate) ? [first, sentAfterMs + this.#flightMs()] : [first];
  }

  /** Gilbert's two states: one loses every packet, the other none. */
  #chanceOfLoss(): number {
    const { loss, burst } = this.conditions;
    if (burst <= 1 || loss === 0 || loss === 1 || this.#lostLast === undefined) return loss;
    const lostPerDelivered = loss / (1 - loss);
    // Heavy loss cannot come in short runs. The share is kept and the runs grow.
    const runLength = Math.max(burst, lostPerDelivered);
    return this.#lostLast ? 1 - 1 / runLength : lostPerDelivered / runLength;
  }

  #flightMs(): number {
    const { delayMs, jitterMs } = this.conditions;
    return jitterMs === 0 ? delayMs : Math.max(0, delayMs + (2 * this.#random() - 1) * jitterMs);
  }

  #happens(chance: number): boolean {
    return chance > 0 && this.#random() < chance;
  }
}
