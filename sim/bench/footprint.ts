/** What an idle daemon and one command cost, beside a bare Node in the same run. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../src/cli/client.js';
import { starterFile } from '../../src/config/starter.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { percentile } from '../statistics.js';
import { cpuMs, residentMegabytes } from './machine.js';
import { printTable } from './table.js';

const RUNS = 40;
const STARTS = 10;
const POLL_MS = 10;
/** V8 compacts its heap once, some 15 s after the start. */
const SETTLE_MS = 30_000;
const IDLE_MS = 30_000;

function timed(args: string[]): number {
  const start = performance.now();
  const { status } = spawnSync(process.execPath, args);
  return status === 0 ? performance.now() - start : NaN;
}

/** From starting a program until `answers` resolves. */
async function startMs(args: string[], answers: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  const child = spawn(process.execPath, args, { stdio: 'ignore' });
  const ended = once(child, 'exit');
  while (child.exitCode === null && !(await answers().catch(() => false))) await sleep(POLL_MS);
  const elapsedMs = child.exitCode === null ? performance.now() - start : NaN;
  child.kill();
  await ended;
  return elapsedMs;
}

export async function footprint(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'mcv-bench-'));
  const config = join(folder, 'peer.yaml');
  writeFileSync(config, starterFile({ name: 'idle', interface: ['lo'] }));
  const socket = join(folder, 'mcv.sock');
  const mcv = [packageFile('bin/mcv.js'), '--socket', socket];
  const daemon = [...mcv, 'daemon', '--config', config, '--state-dir', folder];
  const starts = [];
  while (starts.length < STARTS)
    starts.push(await startMs(daemon, () => new Client(socket).get('status')));
  const children = [['-e', 'setInterval(() => {}, 1e6)'], daemon].map((args) =>
    spawn(process.execPath, args, { stdio: 'ignore' }),
  );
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
      [
        `From the daemon's start to its first answer, worst of ${STARTS}`,
        '',
        `${Math.max(...starts).toFixed(0)} ms`,
      ],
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
