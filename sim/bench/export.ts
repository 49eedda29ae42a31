/** What `mcv export` and `mcv verify` cost, by the number of recordings and by their size. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../src/cli/client.js';
import { TICKS_PER_MS } from '../../src/codec/frame.js';
import { starterFile } from '../../src/config/starter.js';
import { Mp4Output } from '../../src/io/outputs/mp4.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { attempt } from '../../src/runtime/errors.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { size } from '../../src/runtime/units.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { residentMegabytes } from './machine.js';
import type { BenchOptions } from './options.js';
import { printTable } from './table.js';

const POLL_MS = 20;
/** Pads each frame of the sample clip to that of a camera of 4 Mbit/s. */
const FILLER = Buffer.concat([Buffer.of(12), Buffer.alloc(15_000, 0xff), Buffer.of(0x80)]);

async function record(path: string, frameCount: number): Promise<void> {
  const { frames, durationMs } = await loadClip('sample');
  const file = await open(path, 'w');
  const bytes = { write: (data: Uint8Array) => file.writeFile(data), close: () => file.close() };
  const output = new Mp4Output(bytes, new VirtualClock());
  for (let index = 0; index < frameCount; index++) {
    const { frame } = frames[index % frames.length]!;
    const passTicks = Math.floor(index / frames.length) * durationMs * TICKS_PER_MS;
    const timestamp = frame.timestamp + Math.round(passTicks);
    await output.write({ ...frame, nalUnits: [...frame.nalUnits, FILLER], timestamp });
  }
  await output.close();
}

async function fillArchive(folder: string, count: number, frames: number): Promise<void> {
  mkdirSync(folder);
  const stemOf = (index: number): string => join(folder, `${100_000 + index}_0_ops_alice`);
  await record(`${stemOf(0)}.mp4`, frames);
  const video = count > 1 ? readFileSync(`${stemOf(0)}.mp4`) : '';
  for (let index = 0; index < count; index++) {
    const startedAt = new Date(Date.UTC(2026, 0) + 1000 * index).toISOString();
    const info = {
      ...{ version: 1, user: 'sip:alice', name: 'alice', group: 'ops', part: 1, startedAt },
      ...{ callType: 'normal', urgency: 'normal', endedAt: startedAt, reason: 'released' },
    };
    writeFileSync(`${stemOf(index)}.json`, JSON.stringify(info));
    if (index > 0) writeFileSync(`${stemOf(index)}.mp4`, video);
  }
}

/** Its time, the most memory that it was seen to hold, and what it printed. */
async function measured(args: string[]): Promise<{ cells: string[]; printed: string }> {
  const start = performance.now();
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'ignore'] });
  let [printed, megabytes] = ['', 0];
  child.stdout.on('data', (chunk: Buffer) => (printed += chunk.toString()));
  const look = setInterval(() => {
    megabytes = Math.max(megabytes, attempt(() => residentMegabytes(child.pid!)) ?? 0);
  }, POLL_MS);
  await once(child, 'close').finally(() => clearInterval(look));
  if (child.exitCode !== 0) throw new Error(`${args.join(' ')} failed`);
  const seconds = (performance.now() - start) / 1000;
  return { cells: [`${seconds.toFixed(1)} s`, `${megabytes.toFixed(0)} MB`], printed };
}

async function rowOf(label: string, count: number, frames: number): Promise<string[]> {
  const folder = mkdtempSync(join(tmpdir(), 'mcv-bench-'));
  const [config, socket] = [join(folder, 'peer.yaml'), join(folder, 'mcv.sock')];
  const peerFile = starterFile({ name: 'post', interface: ['lo'] });
  writeFileSync(config, `${peerFile}\nrecord: { quotaMegabytes: 10000 }\n`);
  await fillArchive(join(folder, 'recordings'), count, frames);
  const mcv = [packageFile('bin/mcv.js'), '--socket', socket, '--json'];
  const args = [...mcv, 'daemon', '--config', config, '--state-dir', folder];
  const daemon = spawn(process.execPath, args, { stdio: 'ignore' });
  const ended = once(daemon, 'exit');
  try {
    const isUp = (): Promise<unknown> => new Client(socket).get('recordings').catch(() => false);
    while (daemon.exitCode === null && !(await isUp())) await sleep(POLL_MS);
    const exported = await measured([...mcv, 'export', '--out', join(folder, 'out')]);
    const { videos, incomplete, bytes } = JSON.parse(exported.printed) as Record<string, number>;
    if (videos !== count || incomplete !== 0) throw new Error(`it exported ${exported.printed}`);
    const verified = await measured([...mcv, 'verify', join(folder, 'out')]);
    return [label, size(bytes!), ...exported.cells, ...verified.cells];
  } finally {
    daemon.kill();
    await ended;
    rmSync(folder, { recursive: true, force: true });
  }
}

export async function exportCost({ quick }: BenchOptions): Promise<void> {
  const rows = [['Recordings', 'Size', 'Export', 'Its memory', 'Verify', 'Its memory']];
  for (const minutes of quick ? [1] : [1, 5, 30])
    rows.push(await rowOf(`One of ${minutes} min`, 1, minutes * 60 * 30));
  for (const count of quick ? [100] : [1000, 10_000])
    rows.push(await rowOf(`${count.toLocaleString('en')} of 3 frames`, count, 3));
  printTable(rows);
}
