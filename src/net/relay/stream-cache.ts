import type { Clock } from '../../runtime/clock.js';
import type { StreamPacket } from '../../wire/hop.js';

export const CACHE_MS = 3000;
export const MAX_CACHED = 2048;
const SHED_LATELY_MS = 1000;
const CATCHING_UP = { afterMs: 300, forMs: 1000 };

export interface Cached extends StreamPacket {
  at: number;
}

/** The last few seconds of one stream, as its origin numbered and protected them. */
export class StreamCache {
  highest = 0;
  /** When the last packet came. */
  addedAt = -Infinity;
  readonly #clock: Clock;
  /** In the order in which they came. */
  readonly #packets = new Map<number, Cached>();
  #skipped = { number: 0, at: -Infinity };
  #resumedAt = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** What we lack up to this number will not come. */
  get skipped(): number {
    return this.#skipped.number;
  }

  /** An overloaded relay has just left some of the stream out. */
  get wasShed(): boolean {
    return this.#clock.now() - this.#skipped.at < SHED_LATELY_MS;
  }

  /** What comes soon after a pause may have waited for a new way, and not in a queue. */
  get isCatchingUp(): boolean {
    return this.#clock.now() - this.#resumedAt < CATCHING_UP.forMs;
  }

  skipTo(number: number): void {
    if (number > this.skipped) this.#skipped = { number, at: this.#clock.now() };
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
    if (at - this.addedAt > CATCHING_UP.afterMs) this.#resumedAt = at;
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
