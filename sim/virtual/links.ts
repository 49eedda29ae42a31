import type { Random } from '../../src/runtime/random.js';
import { IP_AND_UDP_HEADER_BYTES, type LinkChange, LinkModel } from '../link-conditions.js';

export const NOTHING: readonly number[] = [];

/** The link rules of every direction, which apply once a packet has had its time on the air. */
export class Links {
  readonly #random: Random;
  /** By sender and receiver. A direction that is not here is perfect. */
  readonly #models = new Map<string, Map<string, LinkModel>>();

  constructor(random: Random) {
    this.#random = random;
  }

  set(changes: LinkChange[]): void {
    for (const { from, to, conditions } of changes) {
      const models = this.#models.get(from) ?? new Map<string, LinkModel>();
      const model = models.get(to) ?? new LinkModel(conditions, this.#random);
      model.conditions = conditions;
      this.#models.set(from, models.set(to, model));
    }
  }

  reaches(from: string, to: string): boolean {
    return this.#models.get(from)?.get(to)?.conditions.reachable ?? true;
  }

  /** For each receiver, the delay of each copy of a packet that leaves the air at `endMs`. */
  carry(
    from: string,
    ipBytes: number,
    nowMs: number,
    endMs = nowMs,
  ): (to: string) => readonly number[] {
    // A link's model adds the headers of IPv4, so what IPv6 needs beyond them counts as payload.
    const bytes = ipBytes - IP_AND_UDP_HEADER_BYTES;
    const models = this.#models.get(from);
    const channelMs = endMs - nowMs;
    const direct = [channelMs];
    return (to) =>
      models
        ?.get(to)
        ?.deliveries(bytes, endMs)
        .map((delayMs) => channelMs + delayMs) ?? direct;
  }
}
