/** Accepts each counter once, and none that lies further back than its size (RFC 3711 3.3.2). */
export class ReplayWindow {
  readonly #seen: Uint8Array;
  readonly #size: number;
  #floor: number;
  #highest: number;

  /** Everything up to `floor` counts as seen. */
  constructor(size: number, floor = -1) {
    this.#seen = new Uint8Array(size / 8);
    this.#size = size;
    this.#floor = this.#highest = floor;
  }

  get highest(): number {
    return this.#highest;
  }

  isNew(counter: number): boolean {
    if (counter > this.#highest) return true;
    if (counter <= Math.max(this.#floor, this.#highest - this.#size)) return false;
    const bit = counter % this.#size;
    return !(this.#seen[bit >> 3]! & (1 << (bit & 7)));
  }

  /** From now on, all up to this counter count as seen. */
  closeUpTo(counter: number): void {
    this.#floor = Math.max(this.#floor, counter);
  }

  /** Call it only once the counter is known to be authentic. */
  note(counter: number): void {
    for (let gone = Math.max(this.#highest, counter - this.#size) + 1; gone < counter; gone++) {
      this.#seen[(gone % this.#size) >> 3]! &= ~(1 << ((gone % this.#size) & 7));
    }
    const bit = counter % this.#size;
    this.#seen[bit >> 3]! |= 1 << (bit & 7);
    this.#highest = Math.max(this.#highest, counter);
  }
}
