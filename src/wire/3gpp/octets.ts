/** Big-endian values in a row of octets. */

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** Throws where the octets are not UTF-8. */
export const textOf = (octets: Uint8Array): string => utf8.decode(octets);

/** Throws where the value does not fit. */
export function unsigned(value: number, size: number): Buffer {
  const octets = Buffer.alloc(size);
  octets.writeUIntBE(value, 0, size);
  return octets;
}

/** Each read throws if it would pass the end. */
export class OctetReader {
  readonly #octets: Uint8Array;
  #at = 0;

  constructor(octets: Uint8Array) {
    this.#octets = octets;
  }

  get left(): number {
    return this.#octets.length - this.#at;
  }

  peek(offset: number): number | undefined {
    return this.#octets[this.#at + offset];
  }

  take(size: number): Uint8Array {
    if (size > this.left) throw new RangeError('cut short');
    return this.#octets.subarray(this.#at, (this.#at += size));
  }

  unsigned(size: number): number {
    return this.take(size).reduce((value, octet) => value * 256 + octet, 0);
  }
}

/** Marks our additions: the name of their APP packet, and the start of their MONP element. */
export const ADDITIONS_NAME = 'MCVX';
