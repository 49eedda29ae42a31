import { type Medium, MemoryNetwork, type Transfer } from '../../src/net/memory-network.js';
import type { Clock } from '../../src/runtime/clock.js';
import type { Random } from '../../src/runtime/random.js';
import type { LinkChange } from '../link-conditions.js';
import { type Recorder, airBytesOf } from '../results/recorder.js';
import type { Scenario } from '../scenario/scenario.js';
import { Links, NOTHING } from './links.js';

/** The air between virtual peers. */
export interface Radio {
  readonly network: MemoryNetwork;
  setLinks(changes: LinkChange[]): void;
}

/** One channel that all take turns on, and then a link to each. */
export class PlainRadio implements Radio {
  readonly network: MemoryNetwork;
  readonly #clock: Clock;
  readonly #recorder: Recorder;
  readonly #channelKbps: number;
  readonly #queueMs: number;
  readonly #links: Links;
  #busyUntilMs = 0;

  constructor(clock: Clock, random: Random, recorder: Recorder, radio: Scenario['radio']) {
    this.network = new MemoryNetwork(clock, (transfer) => this.#carry(transfer));
    this.#clock = clock;
    this.#recorder = recorder;
    this.#channelKbps = radio.channelKbps ?? Infinity;
    this.#queueMs = radio.queueMs;
    this.#links = new Links(random);
  }

  setLinks(changes: LinkChange[]): void {
    this.#links.set(changes);
  }

  #carry(transfer: Transfer): ReturnType<Medium> {
    const nowMs = this.#clock.now();
    const startMs = Math.max(nowMs, this.#busyUntilMs);
    if (startMs - nowMs > this.#queueMs) {
      this.#recorder.count('unsentPackets');
      return () => NOTHING;
    }
    const airBytes = airBytesOf(transfer);
    this.#busyUntilMs = startMs + (airBytes * 8) / this.#channelKbps;
    this.#recorder.packet({ ...transfer, atMs: startMs });
    return this.#links.carry(transfer.from, airBytes, nowMs, this.#busyUntilMs);
  }
}
