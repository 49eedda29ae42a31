import { asBuffer } from '../runtime/bytes.js';
import { MAX_FRAME_BYTES, frameTooLarge } from './frame.js';

const START_CODE = Buffer.from([0, 0, 1]);
const LONG_START_CODE = Buffer.from([0, 0, 0, 1]);

export function toAnnexB(nalUnits: Uint8Array[]): Buffer {
  return Buffer.concat(nalUnits.flatMap((nal) => [LONG_START_CODE, nal]));
}

/** Cuts a byte stream into NAL units. What comes before the first start code is dropped. */
export class AnnexBSplitter {
  #buffer = Buffer.alloc(0);
  #length = 0;
  #insideNal = false;

  /** Returns the NAL units that this chunk completes. Throws McvError for an oversized one. */
  push(chunk: Uint8Array): Uint8Array[] {
    const unsearched = Math.max(0, this.#length - (START_CODE.length - 1));
    const bytes = this.#append(chunk);
    const nalUnits: Uint8Array[] = [];
    let start = 0;
    for (let at = bytes.indexOf(START_CODE, unsearched); at >= 0;) {
      nalUnits.push(...this.#cut(start, at));
      this.#insideNal = true;
      start = at + START_CODE.length;
      at = bytes.indexOf(START_CODE, start);
    }
    if (start > 0) bytes.copyWithin(0, start);
    this.#length -= start;
    if (this.#length > MAX_FRAME_BYTES + LONG_START_CODE.length) {
      this.#reset();
      throw frameTooLarge();
    }
    return nalUnits;
  }

  /** Returns the last NAL unit, which no start code follows. */
  end(): Uint8Array[] {
    const last = this.#cut(0, this.#length);
    this.#reset();
    return last;
  }

  #append(chunk: Uint8Array): Buffer {
    const length = this.#length + chunk.length;
    if (length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(length, 2 * this.#buffer.length));
      this.#buffer.copy(larger, 0, 0, this.#length);
      this.#buffer = larger;
    }
    this.#buffer.set(chunk, this.#length);
    this.#length = length;
    return this.#buffer.subarray(0, length);
  }

  #cut(start: number, end: number): Uint8Array[] {
    // No NAL unit ends in zero: such bytes are padding, or the head of a long start code.
    while (end > start && this.#buffer[end - 1] === 0) end--;
    if (end - start > MAX_FRAME_BYTES) {
      this.#reset();
      throw frameTooLarge();
    }
    return this.#insideNal && end > start ? [Buffer.from(this.#buffer.subarray(start, end))] : [];
  }

  #reset(): void {
    this.#length = 0;
    this.#insideNal = false;
  }
}

/** What was sent as one NAL unit, cut at any start codes in it. */
export function splitAtStartCodes(nal: Uint8Array): Uint8Array[] {
  return asBuffer(nal).includes(START_CODE) ? splitAnnexB(Buffer.concat([START_CODE, nal])) : [nal];
}

export function splitAnnexB(bytes: Uint8Array): Uint8Array[] {
  const splitter = new AnnexBSplitter();
  return [...splitter.push(bytes), ...splitter.end()];
}

/** Undefined unless the bytes begin with a start code. */
export function nalUnitsOfHead(head: Uint8Array): Uint8Array[] | undefined {
  const zeros = head.findIndex((byte) => byte !== 0);
  return zeros >= 2 && head[zeros] === 1 ? splitAnnexB(head) : undefined;
}
