import { type Piece, piecesIn } from '../../wire/transfer.js';

/** Puts a request or an answer together from pieces that come in any order. */
export class Assembly {
  readonly whole: Buffer;
  /** How many have arrived. */
  bytes = 0;
  readonly #size: number;
  readonly #has: Uint8Array;

  constructor({ length, size }: Piece) {
    this.whole = Buffer.alloc(length);
    this.#size = size;
    this.#has = new Uint8Array(piecesIn(length, size));
  }

  get isWhole(): boolean {
    return this.bytes === this.whole.length;
  }

  /** Returns whether it is new, and is part of this whole. */
  add({ length, size, index, bytes }: Piece): boolean {
    if (length !== this.whole.length || size !== this.#size || this.#has[index]) return false;
    this.#has[index] = 1;
    this.whole.set(bytes, index * size);
    this.bytes += bytes.length;
    return true;
  }
}
