/** What an idle daemon and one command cost, beside a bare Node in the same run. */
import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { starterFile } from '../../src/config/starter.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { cpuMs, percentile, printTable, residentMegabytes } from './measure.js';

const RUNS = 40;
/** V8 compacts its heap once, some 15 s after the start. */
const SETTLE_MS = 30_000;
const IDLE_MS = 30_000;

function timed(args: string[]): number {
  const start = performance.now();
  const { status } = spawnSync(process.execPath, args);
  return status === 0 ? performance.now() - start : NaN;
}

export async function footprint(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'mcv-bench-'));
  const config = join(folder, 'peer.yaml');
  writeFileSync(config, starterFile({ name: 'idle', interface: 'lo' }));
  const mcv = [packageFile('bin/mcv.js'), '--socket', join(folder, 'mcv.sock')];
  const children = [
    ['-e', 'setInterval(() => {}, 1e6)'],
    [...mcv, 'daemon', '--config', config],
  ].map((args) => spawn(process.execPath, args, { stdio: 'ignore' }));
  try {
    const pids = children.map(({ pid }) => pid!);
    await sleep(SETTLE_MS);
    const before = pids.map(cpuMs);
    await sleep(IDLE_MS);
    const cpu = pids.map((pid, index) => (100 * (cpuMs(pid) - before[index]!)) / IDLE_MS);
    const memory = pids.map(residentMegabytes);
    const runs = Array.from({ length: RUNS }, () => [
      timed(['-e', '0']),
      timed([...mcv, 'status']),
    ]);
    const median = (column: number): string =>
      `${percentile(
        runs.map((run) => run[column]!),
        0.5,
      ).toFixed(0)} ms`;
    printTable([
      ['', 'Bare Node', 'mcv'],
      [`\`node -e 0\` and \`mcv status\`, median of ${RUNS}`, median(0), median(1)],
      ['Idle, resident memory', ...memory.map((megabytes) => `${megabytes.toFixed(0)} MB`)],
      [
        `Idle, share of one core over ${IDLE_MS / 1000} s`,
        ...cpu.map((share) => `${share.toFixed(2)}%`),
      ],
    ]);
  } finally {
    for (const child of children) child.kill();
    rmSync(folder, { recursive: true, force: true });
  }
}
