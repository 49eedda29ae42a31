import { percentile } from '../statistics.js';

/** A Markdown table. The first row is its head. */
export function tableText(rows: (string | number)[][]): string {
  const widths = rows[0]!.map((_, column) =>
    Math.max(...rows.map((row) => String(row[column]).length)),
  );
  const line = (cells: (string | number)[]): string =>
    `| ${cells.map((cell, column) => String(cell).padEnd(widths[column]!)).join(' | ')} |`;
  const [head, ...body] = rows;
  return [head!, widths.map((width) => '-'.repeat(width)), ...body]
    .map((row) => `${line(row)}\n`)
    .join('');
}

export function printTable(rows: (string | number)[][]): void {
  console.log(tableText(rows));
}

export const percentText = (share: number, digits = 1): string =>
  `${(100 * share).toFixed(digits)}%`;

/** The median, the 99th percentile and the worst. */
export const timesText = (timesMs: number[]): string =>
  `${[0.5, 0.99, 1].map((share) => percentile(timesMs, share).toFixed(0)).join(', ')} ms`;

/** The median and the worst, of times that were waited for no longer than `patienceMs`. */
export const waitsText = (timesMs: number[], patienceMs: number): string =>
  [0.5, 1]
    .map((share) => percentile(timesMs, share))
    .map((ms) => (ms > patienceMs ? `over ${patienceMs}` : ms.toFixed(0)))
    .join(', ');
