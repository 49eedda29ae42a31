import { fitsInFrame, frameTooLarge, totalBytes } from '../frame.js';
import { NalType, isFirstSlice, isSlice, nalType } from './nal.js';

// H.264 7.4.1.2.3. A PPS or a prefix unit (14 to 18) may also stand between two slices of one
// picture, so only what follows it tells where it belongs.
const ALWAYS_OPENS: number[] = [NalType.aud, NalType.sei, NalType.sps];
const MAY_OPEN: number[] = [...ALWAYS_OPENS, NalType.pps, 14, 15, 16, 17, 18];

/** Groups NAL units into pictures. */
export class AccessUnitSplitter {
  #nalUnits: Uint8Array[] = [];
  #bytes = 0;
  /** How many of the NAL units are known to belong to the picture; 0 before its first slice. */
  #pictureLength = 0;

  /** Returns the previous picture if `nal` opens a new one. Throws McvError for an oversized one. */
  push(nal: Uint8Array): Uint8Array[] | undefined {
    const type = nalType(nal);
    const picture = ALWAYS_OPENS.includes(type) || isFirstSlice(nal) ? this.#take() : undefined;
    const followsPicture = this.#pictureLength > 0 && this.#pictureLength === this.#nalUnits.length;
    this.#nalUnits.push(nal);
    this.#bytes += nal.length;
    if (isSlice(nal) || (followsPicture && !MAY_OPEN.includes(type))) {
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
