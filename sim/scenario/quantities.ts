/** Numbers that are written with their unit. */
import { z } from 'zod';
import { asAscii, expected } from '../../src/config/fields.js';

const MAX_RUN_MS = 24 * 3_600_000;
const CENTURY_MS = 36_525 * 24 * 3_600_000;

export type Quantity = z.ZodType<number, string>;

function quantity(what: string, units: Record<string, number>, min: number, max: number): Quantity {
  const wrong = expected(what);
  const factors = new Map(Object.entries(units));
  // For editors, whose patterns have no flag for letter case.
  const unitPattern = Object.keys(units)
    .join('|')
    .replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);
  const written = z.string(wrong).meta({
    pattern: `^[+-]?[0-9.]+ *(${unitPattern})$`,
    patternErrorMessage: `Expected ${what}.`,
  });
  return written.transform((input, context) => {
    const [, digits, unit = ''] =
      /^([+-]?(?:\d{1,15}(?:\.\d*)?|\.\d+))\s*([^\d\s]+)$/.exec(asAscii(input)) ?? [];
    // The rounding makes 1.1s and 1100ms the same time.
    const value = Number(
      (Number(digits) * (factors.get(unit.toLowerCase()) ?? NaN)).toPrecision(15),
    );
    if (value >= min && value <= max) return value;
    context.addIssue({ code: 'custom', message: wrong.error({ input }) });
    return z.NEVER;
  });
}

const TIME = { ms: 1, s: 1000, min: 60_000, h: 3_600_000, d: 86_400_000 };
const RATE = { 'bit/s': 0.001, 'kbit/s': 1, 'mbit/s': 1000 };
const LENGTH = { m: 1, km: 1000 };

/** Times are in milliseconds, shares from 0 to 1, rates in kbit/s and lengths in metres. */
export const time = quantity('a time such as 2s or 150ms, up to 24h', TIME, 0, MAX_RUN_MS);
export const delay = quantity('a time such as 20ms, up to 60s', TIME, 0, 60_000);
export const timeShift = quantity('a time such as 1h or -30s', TIME, -CENTURY_MS, CENTURY_MS);
export const share = quantity('a share from 0% to 100%', { '%': 0.01 }, 0, 1);
export const bitRate = quantity('a rate such as 500kbit/s or 6Mbit/s', RATE, 1, 1e7);
export const shareOrRate = z.union(
  [
    share.transform((value) => ({ unit: 'share' as const, value })),
    bitRate.transform((value) => ({ unit: 'rate' as const, value })),
  ],
  expected('a share such as 5%, or a rate such as 50kbit/s'),
);
export const distance = quantity('a distance such as 300m or 2km', LENGTH, 0, 1e7);

const coordinate = quantity('a distance such as 300m or -2km', LENGTH, -1e7, 1e7);
export const position = z.tuple([coordinate, coordinate], expected('a place such as [0m, 300m]'));

export function timeText(ms: number): string {
  return Math.abs(ms) < 1000 ? `${Number(ms.toFixed(1))}ms` : `${Number((ms / 1000).toFixed(3))}s`;
}

export function rateText(kbps: number): string {
  return kbps < 1000 ? `${kbps}kbit/s` : `${Number((kbps / 1000).toFixed(6))}Mbit/s`;
}

/** Rounds down, so that 100% means all and a miss never reads as its target. */
export function shareText(value: number): string {
  return `${Math.floor(value * 1000 + 1e-9) / 10}%`;
}
