import { fitsInFrame, frameTooLarge, totalBytes } from '../frame.js';
import type { NalSyntax } from './syntax.js';

/** Groups NAL units into pictures. */
export class AccessUnitSplitter {
  readonly #syntax: NalSyntax;
  #nalUnits: Uint8Array[] = [];
  #bytes = 0;
  /** How many of the NAL units are known to belong to the picture; 0 before its first slice. */
  #pictureLength = 0;

  constructor(syntax: NalSyntax) {
    this.#syntax = syntax;
  }

  /** Returns the previous picture if `nal` opens a new one. Throws McvError for an oversized one. */
  push(nal: Uint8Array): Uint8Array[] | undefined {
    const syntax = this.#syntax;
    const type = syntax.typeOf(nal);
    const picture =
      syntax.alwaysOpen.includes(type) || syntax.isFirstSlice(nal) ? this.#take() : undefined;
    const followsPicture = this.#pictureLength > 0 && this.#pictureLength === this.#nalUnits.length;
    this.#nalUnits.push(nal);
    this.#bytes += nal.length;
    if (syntax.isSlice(nal) || (followsPicture && !syntax.mayOpen.includes(type))) {
      this.#pictureLength = this.#nalUnits.length;
    }
    if (!fitsInFrame(this.#bytes, this.#nalUnits.length)) {
      this.end();
      throw frameTooLarge();
    }
    return picture;
  }

  /** Returns the last picture. Headers that no slice follows are dropped. */
  end(): Uint8Array[] | undefined {
    const picture = this.#take();
    this.#nalUnits = [];
    this.#bytes = 0;
    return picture;
  }

  #take(): Uint8Array[] | undefined {
    if (this.#pictureLength === 0) return undefined;
    const picture = this.#nalUnits.splice(0, this.#pictureLength);
    this.#pictureLength = 0;
    this.#bytes = totalBytes(this.#nalUnits);
    return picture;
  }
}
