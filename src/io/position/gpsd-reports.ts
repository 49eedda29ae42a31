/** Reads what gpsd sends: one JSON object on each line, as in gpsd_json(5). */
import { attempt } from '../../runtime/errors.js';
import { numberWithin, plausibleFix } from './plausible.js';
import type { Reading } from './source.js';

/** The longest real ones, which list the satellites, have about 10 KB. */
export const MAX_LINE_BYTES = 64 * 1024;
const NEWLINE = 0x0a;
const Mode = { flat: 2, withAltitude: 3 };

export type GpsdReport =
  ({ type: 'fix'; receiver: string } & Reading) | { type: 'no-fix' | 'no-receiver' | 'other' };

type Fields = Record<string, unknown>;

const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');

/** Some receivers say 0 for an error that they do not know. */
function accuracyOf({ eph, epx, epy }: Fields): number | undefined {
  const [whole, east, north] = [eph, epx, epy].map((error) => numberWithin(error, 0, 1e7));
  return whole || (east && north ? Math.hypot(east, north) : undefined);
}

function reportOfTpv(tpv: Fields): GpsdReport {
  const fix = plausibleFix({
    latitude: tpv.lat,
    longitude: tpv.lon,
    accuracyMetres: accuracyOf(tpv),
    altitudeMetres: tpv.mode === Mode.withAltitude ? tpv.altHAE : undefined,
    metresPerSecond: tpv.speed,
    courseDegrees: tpv.track,
  });
  if (!fix || (tpv.mode !== Mode.flat && tpv.mode !== Mode.withAltitude)) return { type: 'no-fix' };
  return { type: 'fix', fix, stamp: textOf(tpv.time), receiver: textOf(tpv.device) };
}

function reportOf(line: string): GpsdReport | undefined {
  const fields = attempt(() => JSON.parse(line) as Fields | null);
  if (typeof fields?.class !== 'string') return undefined;
  if (fields.class === 'TPV') return reportOfTpv(fields);
  const { devices } = fields;
  const hasNone = fields.class === 'DEVICES' && Array.isArray(devices) && devices.length === 0;
  return { type: hasNone ? 'no-receiver' : 'other' };
}

/** For one connection. A line that is too long, or is not gpsd's, is passed over. */
export class GpsdReader {
  readonly #line = Buffer.alloc(MAX_LINE_BYTES);
  /** Of the line so far, with those that did not fit. */
  #length = 0;

  push(chunk: Uint8Array): GpsdReport[] {
    const reports: GpsdReport[] = [];
    for (let at = 0; ;) {
      const end = chunk.indexOf(NEWLINE, at);
      const part = chunk.subarray(at, end < 0 ? undefined : end);
      const length = this.#length + part.length;
      const fits = length <= MAX_LINE_BYTES;
      if (fits) this.#line.set(part, this.#length);
      this.#length = end < 0 ? length : 0;
      if (end < 0) return reports;
      const report = fits && reportOf(this.#line.toString('utf8', 0, length));
      if (report) reports.push(report);
      at = end + 1;
    }
  }
}
