import { readFileSync, readdirSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';

export interface BenchOptions {
  /** A short run, to try the benchmark. It writes no document. */
  quick?: boolean;
}

export function machine(): string {
  return `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}`;
}

/** The smallest value that at least this share of the values do not exceed. */
export function percentile(values: number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)] ?? NaN;
}

export function residentMegabytes(pid: number): number {
  return (
    (Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) * 1024) / 1e6
  );
}

/** The time that a process's threads have spent on a CPU. */
export function cpuMs(pid: number): number {
  return readdirSync(`/proc/${pid}/task`)
    .map((thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8')) / 1e6)
    .reduce((sum, ms) => sum + ms, 0);
}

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

/** Of the least-squares line through points `[x, y]`. */
export function slope(points: [number, number][]): number {
  const mean = (of: (x: number, y: number) => number): number =>
    points.reduce((sum, [x, y]) => sum + of(x, y), 0) / points.length;
  const meanX = mean((x) => x);
  return mean((x, y) => (x - meanX) * y) / mean((x) => (x - meanX) ** 2);
}

export async function fewAtATime<Item>(
  items: Item[],
  task: (item: Item) => Promise<void>,
): Promise<void> {
  const waiting = [...items];
  const work = async (): Promise<void> => {
    try {
      while (waiting.length > 0) await task(waiting.shift()!);
    } finally {
      waiting.length = 0;
    }
  };
  await Promise.all(Array.from({ length: 2 * availableParallelism() }, work));
}
