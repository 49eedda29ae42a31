import type { Medium, Transfer } from '../../src/net/memory-network.js';
import type { Clock } from '../../src/runtime/clock.js';
import type { Random } from '../../src/runtime/random.js';
import {
  IP_AND_UDP_HEADER_BYTES,
  type LinkChange,
  LinkModel,
  MAX_QUEUE_WAIT_MS,
} from '../link-conditions.js';
import { type Recorder, airBytesOf } from '../results/recorder.js';

const NOTHING: number[] = [];

/** The air between virtual peers: one channel that they take turns on, and then a link to each. */
export class Radio {
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #recorder: Recorder;
  readonly #channelKbps: number;
  /** By sender and receiver. A direction that is not here is perfect. */
  readonly #links = new Map<string, Map<string, LinkModel>>();
  #busyUntilMs = 0;

  constructor(clock: Clock, random: Random, recorder: Recorder, channelKbps = Infinity) {
    this.#clock = clock;
    this.#random = random;
    this.#recorder = recorder;
    this.#channelKbps = channelKbps;
  }

  setLinks(changes: LinkChange[]): void {
    for (const { from, to, conditions } of changes) {
      const links = this.#links.get(from) ?? new Map<string, LinkModel>();
      const link = links.get(to) ?? new LinkModel(conditions, this.#random);
      link.conditions = conditions;
      this.#links.set(from, links.set(to, link));
    }
  }

  carry(transfer: Transfer): ReturnType<Medium> {
    const nowMs = this.#clock.now();
    const startMs = Math.max(nowMs, this.#busyUntilMs);
    if (startMs - nowMs > MAX_QUEUE_WAIT_MS) {
      this.#recorder.unsentPacket();
      return () => NOTHING;
    }
    const airBytes = airBytesOf(transfer);
    const endMs = startMs + (airBytes * 8) / this.#channelKbps;
    this.#busyUntilMs = endMs;
    this.#recorder.packet({ ...transfer, atMs: startMs });

    // A link's model adds the headers of IPv4, so what IPv6 needs beyond them counts as payload.
    const bytes = airBytes - IP_AND_UDP_HEADER_BYTES;
    const links = this.#links.get(transfer.from);
    const channelMs = endMs - nowMs;
    const direct = [channelMs];
    return (to) =>
      links
        ?.get(to)
        ?.deliveries(bytes, endMs)
        .map((delayMs) => channelMs + delayMs) ?? direct;
  }
}
