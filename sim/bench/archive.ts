/** What a large folder of recordings costs a daemon, beside a bare Node that only reads it. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../src/cli/client.js';
import { starterFile } from '../../src/config/starter.js';
import type { GatewayStatus } from '../../src/daemon/gateway.js';
import type { Recording } from '../../src/daemon/recordings/archive.js';
import { type RecordingInfo, stemOf } from '../../src/daemon/recordings/info.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { residentMegabytes } from './machine.js';
import type { BenchOptions } from './options.js';
import { printTable } from './table.js';

const POLL_MS = 10;
const FILE_BYTES = 2000;
/** With what the quota counts beside each file. */
const COUNTED_BYTES = FILE_BYTES + 8192;
const PART_TICKS = 300 * 90_000;

const BARE = `const fs = require('fs');
  process.chdir(process.argv[1]);
  fs.readdirSync('.').map((name) => name.endsWith('.json') ? JSON.parse(fs.readFileSync(name)) : fs.statSync(name));`;

/** Every other stream is an emergency, which the quota must pass over. */
function fill(folder: string, count: number, parts: number): void {
  mkdirSync(folder);
  for (let number = 0; number < count; number++) {
    const [stream, part] = [Math.floor(number / parts), number % parts];
    const urgency = stream % 2 ? 'emergency' : 'normal';
    const span: [number, number] = [part * PART_TICKS, (part + 1) * PART_TICKS];
    const startedAt = new Date(Date.UTC(2026, 0) + number * 300_000).toISOString();
    const info: RecordingInfo = {
      ...{
        version: 1,
        user: 'sip:a@example.org',
        name: 'a',
        group: 'ops',
        urgency,
        callType: urgency,
      },
      ...{ part: part + 1, startedAt, endedAt: startedAt, reason: 'continued' },
      footage: {
        ...{ stream: stream.toString(16).padStart(16, '0'), audience: 'sip:ops@example.org' },
        ...{ isProtected: false, tags: [], hasAudio: false, endTicks: parts * PART_TICKS },
        ...{ startTicks: span[0], held: [span], whole: [span] },
      },
    };
    const stem = join(folder, stemOf(number + 1, info));
    writeFileSync(`${stem}.json`, JSON.stringify(info, null, 2));
    writeFileSync(`${stem}.mp4`, Buffer.alloc(FILE_BYTES));
  }
}

async function msUntil(isDone: () => Promise<unknown>): Promise<string> {
  const start = performance.now();
  while (!(await isDone().catch(() => false))) await sleep(POLL_MS);
  return (performance.now() - start).toFixed(0);
}

async function run(count: number, parts: number): Promise<(string | number)[]> {
  const home = mkdtempSync(join(tmpdir(), 'mcv-bench-'));
  const [config, socket, folder] = ['peer.yaml', 'mcv.sock', 'recordings'].map((name) =>
    join(home, name),
  );
  const configure = (megabytes: number): void =>
    writeFileSync(
      config!,
      `${starterFile({ name: 'post', interface: ['lo'] })}\nrecord: { quotaMegabytes: ${megabytes} }\n`,
    );
  fill(folder!, count, parts);
  configure(100_000);
  const bareMs = await msUntil(() =>
    Promise.resolve(spawnSync(process.execPath, ['-e', BARE, folder!])),
  );
  const mcv = [packageFile('bin/mcv.js'), '--socket', socket!];
  const daemon = spawn(
    process.execPath,
    [...mcv, 'daemon', '--config', config!, '--state-dir', home],
    { stdio: 'ignore' },
  );
  const client = new Client(socket!);
  try {
    const recording = async (): Promise<GatewayStatus['daemon']['recording']> =>
      (await client.get<GatewayStatus>('status')).daemon.recording;
    const answersMs = await msUntil(recording);
    const readMs = await msUntil(
      async () => (await recording())!.usedBytes === count * COUNTED_BYTES,
    );
    const readMegabytes = residentMegabytes(daemon.pid!);
    const listMs = await msUntil(
      async () => (await client.get<Recording[]>('recordings')).length === count,
    );
    const halfBytes = Math.max(1e6, (count * COUNTED_BYTES) / 2);
    configure(halfBytes / 1e6);
    await client.post('reload');
    const { request, response } = client.open('POST', 'transmit', {
      target: 'ops',
      source: 'sample',
      detach: true,
    });
    request.end();
    (await response).resume();
    await msUntil(async () => (await recording())!.usedBytes !== count * COUNTED_BYTES);
    const quotaMs = await msUntil(async () => (await recording())!.usedBytes <= halfBytes);
    const peakKilobytes = /VmHWM:\s+(\d+)/.exec(
      readFileSync(`/proc/${daemon.pid}/status`, 'utf8'),
    )![1];
    const left = readdirSync(folder!).filter((name) => name.endsWith('.mp4')).length;
    return [
      ...[
        `${count} in ${count / parts} streams`,
        bareMs,
        answersMs,
        Number(answersMs) + Number(readMs),
        listMs,
        `${quotaMs} (${left} left)`,
      ],
      ...[readMegabytes.toFixed(0), ((Number(peakKilobytes) * 1024) / 1e6).toFixed(0)],
    ];
  } finally {
    daemon.kill();
    await once(daemon, 'exit');
    rmSync(home, { recursive: true });
  }
}

export async function archive({ quick }: BenchOptions): Promise<void> {
  const rows = [];
  for (const count of quick ? [1000] : [1000, 10_000, 40_000]) rows.push(await run(count, 10));
  if (!quick) rows.push(await run(10_000, 10_000));
  printTable([
    [
      'Recordings',
      'Bare Node, ms',
      'Answers, ms',
      'Has read them, ms',
      'Lists, ms',
      'Halves, ms',
      'MB',
      'Peak MB',
    ],
    ...rows,
  ]);
}
