import { randomInt } from 'node:crypto';
import type { Clock } from './clock.js';

/** Returns a number that is uniform in [0, 1), with at least 32 random bits. */
export type Random = () => number;

export const systemRandom: Random = () => randomInt(2 ** 47) / 2 ** 47;

/** A repeatable source for tests and simulation: a Weyl sequence through an integer hash. */
export function seededRandom(seed: number): Random {
  let state = scramble(seed);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    return scramble(state) / 2 ** 32;
  };
}

/** An integer hash: 32 bits in, 32 well-mixed bits out. */
export function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
  return (bits ^ (bits >>> 15)) >>> 0;
}

/** A whole number from 0 to 2^bits - 1, for up to 32 bits. */
export function randomBits(random: Random, bits: number): number {
  return Math.floor(random() * 2 ** bits);
}

export function randomBytes(random: Random, count: number): Buffer {
  return Buffer.from(Array.from({ length: count }, () => randomBits(random, 8)));
}

/** What is injected, so that a seed replays any run. */
export interface Runtime {
  clock: Clock;
  random: Random;
}
