import { crc32 } from 'node:zlib';
import type { Clock } from '../../runtime/clock.js';

const KEPT_MS = 1500;
const MAX_KEPT = 16_384;

/**
 * Knows a datagram that has already come another way: by another radio, or both plainly and through
 * a relay. A sender's own repeats come the same way, and pass.
 */
export class Twins {
  readonly #clock: Clock;
  #newer = new Map<number, number>();
  #older = new Map<number, number>();
  #turnedAt = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  isTwin(datagram: Uint8Array, way: number): boolean {
    const ageMs = this.#clock.now() - this.#turnedAt;
    if (ageMs > KEPT_MS || this.#newer.size >= MAX_KEPT) {
      this.#older = ageMs > 2 * KEPT_MS ? new Map<number, number>() : this.#newer;
      this.#newer = new Map();
      this.#turnedAt += ageMs;
    }
    const sum = crc32(datagram) | 0;
    const first = this.#newer.get(sum) ?? this.#older.get(sum);
    if (first === undefined) this.#newer.set(sum, way);
    return first !== undefined && first !== way;
  }
}
