/** The machine, and what a process uses of it. */
import { readFileSync, readdirSync } from 'node:fs';
import { cpus } from 'node:os';

export function machine(): string {
  return `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}`;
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
