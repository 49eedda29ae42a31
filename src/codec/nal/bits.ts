class MalformedBits extends Error {}

/** Runs a parser that uses a BitReader. Returns undefined if the bits are cut short or absurd. */
export function tryRead<T>(parse: () => T): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof MalformedBits) return undefined;
    throw error;
  }
}

/** Reads the fields that follow a NAL unit's header (H.264 7.2, 9.1). Use it inside `tryRead`. */
export class BitReader {
  /** How many bits have been read. */
  position = 0;
  readonly #nal: Uint8Array;
  #offset: number;
  #zeroRun = 0;
  #byte = 0;
  #bitsLeft = 0;

  constructor(nal: Uint8Array, headerBytes = 1) {
    this.#nal = nal;
    this.#offset = headerBytes;
  }

  flag(): boolean {
    if (this.#bitsLeft === 0) {
      this.#byte = this.#nextByte();
      this.#bitsLeft = 8;
    }
    this.position++;
    return ((this.#byte >> --this.#bitsLeft) & 1) === 1;
  }

  bits(count: number): number {
    let value = 0;
    for (let index = 0; index < count; index++) value = value * 2 + Number(this.flag());
    return value;
  }

  /** ue(v) */
  unsigned(max = 2 ** 32): number {
    let zeros = 0;
    while (!this.flag()) if (++zeros > 31) throw new MalformedBits();
    const value = 2 ** zeros - 1 + this.bits(zeros);
    if (value > max) throw new MalformedBits();
    return value;
  }

  /** se(v) */
  signed(): number {
    const code = this.unsigned();
    return code % 2 === 1 ? (code + 1) / 2 : 0 - code / 2;
  }

  #nextByte(): number {
    // The encoder puts a 3 after two zeros, so that no start code appears by accident.
    if (this.#zeroRun >= 2 && this.#nal[this.#offset] === 3) {
      this.#offset++;
      this.#zeroRun = 0;
    }
    const byte = this.#nal[this.#offset++];
    if (byte === undefined) throw new MalformedBits();
    this.#zeroRun = byte === 0 ? this.#zeroRun + 1 : 0;
    return byte;
  }
}

export function unescaped(bytes: Uint8Array): Buffer {
  const isEscape = (at: number): boolean =>
    bytes[at] === 3 && bytes[at - 1] === 0 && bytes[at - 2] === 0;
  return Buffer.from(bytes.filter((_, at) => !isEscape(at)));
}

export function escaped(header: Uint8Array, body: Uint8Array): Buffer {
  const bytes = [...header];
  for (const byte of body) {
    if (byte <= 3 && bytes.at(-1) === 0 && bytes.at(-2) === 0) bytes.push(3);
    bytes.push(byte);
  }
  return Buffer.from(bytes);
}

// Fields as strings of 0 and 1, for the few small NAL units that we make ourselves.

export const bits = (count: number, value: number): string =>
  value.toString(2).padStart(count, '0');

/** Exp-Golomb (H.264 9.1). */
export const ue = (value: number): string =>
  bits(2 * (value + 1).toString(2).length - 1, value + 1);
export const se = (value: number): string => ue(value > 0 ? 2 * value - 1 : -2 * value);

export const octetsOf = (fields: string): Buffer =>
  Buffer.from(fields.match(/.{1,8}/g)!.map((octet) => parseInt(octet.padEnd(8, '0'), 2)));

/** A NAL unit from its header and its fields, with the stop bit. */
export const nalOf = (header: number | Uint8Array, ...fields: string[]): Buffer =>
  escaped(
    typeof header === 'number' ? Uint8Array.of(header) : header,
    octetsOf(`${fields.join('')}1`),
  );
