/** What distance does to a frame. `ofRange` is the distance as a share of the radio's range. */
import type { Rate } from './standards.js';

/** Power falls with the cube of distance, as it does near the ground. */
const DB_PER_DECADE = 30;
const REFERENCE_BYTES = 1000;
/** With this to spare, 2% of frames are lost, and a slower rate would cost more than the retries. */
const SAFE_MARGIN_DB = 4;

const marginDb = ({ needsDb }: Rate, ofRange: number): number =>
  -DB_PER_DECADE * Math.log10(ofRange) - needsDb;

/** A logistic curve that loses half of the frames of the reference size at no margin. */
export function lossAt(ofRange: number, rate: Rate, bytes: number): number {
  if (ofRange === 0) return 0;
  return 1 - (1 + Math.exp(-marginDb(rate, ofRange))) ** (-bytes / REFERENCE_BYTES);
}

/** The rate that a radio's rate control would settle on. `rates` has the slowest first. */
export function rateFor(ofRange: number, rates: Rate[]): Rate {
  return rates.findLast((rate) => marginDb(rate, ofRange) >= SAFE_MARGIN_DB) ?? rates[0]!;
}
