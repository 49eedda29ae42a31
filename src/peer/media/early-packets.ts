import { type Clock, Timer } from '../../runtime/clock.js';

const MAX_PACKETS = 512;
const MAX_BYTES = 1024 * 1024;
const KEEP_MS = 1000;

interface Held {
  ssrc: number;
  datagram: Uint8Array;
  at: number;
}

/** RTP that overtook its grant or its call's announcement, kept so that the first frame counts. */
export class EarlyPackets {
  readonly #clock: Clock;
  readonly #onDiscard: (ssrc: number) => void;
  readonly #sweep: Timer;
  #held: Held[] = [];
  #bytes = 0;

  constructor(clock: Clock, onDiscard: (ssrc: number) => void) {
    this.#clock = clock;
    this.#onDiscard = onDiscard;
    this.#sweep = new Timer(clock, () => this.#trim());
  }

  keep(ssrc: number, datagram: Uint8Array): void {
    this.#held.push({ ssrc, datagram, at: this.#clock.now() });
    this.#bytes += datagram.length;
    this.#trim();
  }

  take(ssrc: number): Uint8Array[] {
    const taken = this.#held.filter((held) => held.ssrc === ssrc).map((held) => held.datagram);
    this.#held = this.#held.filter((held) => held.ssrc !== ssrc);
    for (const datagram of taken) this.#bytes -= datagram.length;
    return taken;
  }

  close(): void {
    this.#sweep.stop();
  }

  #trim(): void {
    const expired = this.#clock.now() - KEEP_MS;
    const full = (): boolean => this.#held.length > MAX_PACKETS || this.#bytes > MAX_BYTES;
    while (this.#held.length > 0 && (full() || this.#held[0]!.at <= expired)) {
      const { ssrc, datagram } = this.#held.shift()!;
      this.#bytes -= datagram.length;
      this.#onDiscard(ssrc);
    }
    if (this.#held.length > 0 && !this.#sweep.running) this.#sweep.start(KEEP_MS);
  }
}
