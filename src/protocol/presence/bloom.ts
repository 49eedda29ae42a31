/**
 * A set of instance numbers in little space. The first octet salts the hashes, so that the one
 * stranger in 300 that passes for a member is another each time.
 */
import { scramble } from '../../runtime/random.js';

const BITS_PER_MEMBER = 12;
const HASHES = 8;
const MIN_BYTES = 8;
export const MAX_BLOOM_BYTES = 304;

function bitOf(filter: Uint8Array, member: number, hash: number): number {
  return 8 + (scramble(member ^ scramble(filter[0]! * HASHES + hash)) % (8 * (filter.length - 1)));
}

export function bloomOf(members: number[], salt: number, maxBytes = MAX_BLOOM_BYTES): Uint8Array {
  const bytes = Math.max(MIN_BYTES, Math.ceil((members.length * BITS_PER_MEMBER) / 8));
  const filter = new Uint8Array(Math.min(maxBytes, 1 + bytes));
  filter[0] = salt;
  for (const member of members) {
    for (let hash = 0; hash < HASHES; hash++) {
      const bit = bitOf(filter, member, hash);
      filter[bit >> 3]! |= 1 << (bit & 7);
    }
  }
  return filter;
}

/** About how many it holds. A filter of the greatest size may hold any number. */
export function bloomCount({ length }: Uint8Array): number {
  return length >= MAX_BLOOM_BYTES ? Infinity : Math.floor((8 * (length - 1)) / BITS_PER_MEMBER);
}

export function bloomHas(filter: Uint8Array, member: number): boolean {
  if (filter.length < 2) return false;
  for (let hash = 0; hash < HASHES; hash++) {
    const bit = bitOf(filter, member, hash);
    if (!(filter[bit >> 3]! & (1 << (bit & 7)))) return false;
  }
  return true;
}
