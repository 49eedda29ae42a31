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
  readonly #nal: Uint8Array;
  #offset = 1;
  #zeroRun = 0;
  #byte = 0;
  #bitsLeft = 0;

  constructor(nal: Uint8Array) {
    this.#nal = nal;
  }

  /** Whether anything comes before the last byte, which holds the stop bit. */
  get hasMoreBytes(): boolean {
    return this.#offset < this.#nal.length - 1;
  }

  flag(): boolean {
    if (this.#bitsLeft === 0) {
      this.#byte = this.#nextByte();
      this.#bitsLeft = 8;
    }
    return ((this.#byte >> --this.#bitsLeft) & 1) === 1;
  }

  bits(count: number): number {
    let value = 0;
    for (let index = 0; index < count; index++) value = value * 2 + Number(this.flag());
    return value;
  }

  /** For use at a byte boundary. */
  skipBytes(count: number): void {
    for (let index = 0; index < count; index++) this.#nextByte();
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
