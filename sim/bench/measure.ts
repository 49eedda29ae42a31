import { readFileSync, readdirSync } from 'node:fs';
import { cpus } from 'node:os';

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

/** Prints a Markdown table. The first row is its head. */
export function printTable(rows: (string | number)[][]): void {
  const widths = rows[0]!.map((_, column) =>
    Math.max(...rows.map((row) => String(row[column]).length)),
  );
  const line = (cells: (string | number)[]): string =>
    `| ${cells.map((cell, column) => String(cell).padEnd(widths[column]!)).join(' | ')} |`;
  const [head, ...body] = rows;
  console.log(
    [line(head!), line(widths.map((width) => '-'.repeat(width))), ...body.map(line), ''].join('\n'),
  );
}
