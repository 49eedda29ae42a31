import type { Clock } from '../../runtime/clock.js';
import type { StreamPacket } from '../../wire/hop.js';

export const CACHE_MS = 3000;
export const MAX_CACHED = 2048;

export interface Cached extends StreamPacket {
  at: number;
}

/** The last few seconds of one stream, as its origin numbered and protected them. */
export class StreamCache {
  highest = 0;
  /** What we lack up to this number will not come. */
  skipped = 0;
  /** When the last packet came. */
  addedAt = -Infinity;
  readonly #clock: Clock;
  /** In the order in which they came. */
  readonly #packets = new Map<number, Cached>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get(number: number): Cached | undefined {
    return this.#packets.get(number);
  }

  /** Undefined for one that we have, or that is far from the others. */
  add(packet: StreamPacket): Cached | undefined {
    const { ssrc, number, flags, datagram } = packet;
    const at = this.#clock.now();
    const isAstray = Math.abs(number - this.highest) > MAX_CACHED;
    if (this.#packets.has(number) || (isAstray && at - this.addedAt < CACHE_MS / 3))
      return undefined;
    const cached = { ssrc, number, flags, datagram, at };
    this.#packets.set(number, cached);
    this.highest = isAstray ? number : Math.max(this.highest, number);
    this.addedAt = at;
    if (number % 32 === 0 || this.#packets.size > MAX_CACHED) this.prune();
    return cached;
  }

  /** The lowest number of those that came since then, or the next number if none did. */
  firstSince(since: number): number {
    let first = this.highest + 1;
    for (const { number, at } of this.#packets.values())
      if (at >= since) first = Math.min(first, number);
    return first;
  }

  prune(): void {
    const since = this.#clock.now() - CACHE_MS;
    for (const { number, at } of this.#packets.values()) {
      if (at >= since && this.#packets.size <= MAX_CACHED - 32) return;
      this.#packets.delete(number);
    }
  }
}
