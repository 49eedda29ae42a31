/** Version 1 of the incident log and of an export, as a real daemon and `mcv export` wrote them. */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { exportKeyIn } from '../../src/daemon/incident/export-key.js';
import { LogFiles } from '../../src/daemon/incident/files.js';
import { IncidentLog } from '../../src/daemon/incident/log.js';
import { readLog } from '../../src/daemon/incident/read.js';
import { Problems } from '../../src/daemon/problems.js';
import { VirtualClock, verifyExport } from '../../src/index.js';
import { rawPublicOf } from '../../src/security/primitives.js';
import { scratchFolder } from '../support/scratch.js';

const folder = scratchFolder();
cpSync('test/released/fixtures/incident', folder, { recursive: true });
const quiet = pino({ enabled: false });

test('a log is read as it was exported, and goes on', async () => {
  const files = new LogFiles(join(folder, 'state/incident'));
  const log = new IncidentLog(files, new VirtualClock(), new Problems(quiet));
  log.note({ type: 'daemon-started', text: 'again' });
  await log.close();
  const entries = [];
  for await (const entry of readLog(log)) entries.push(entry);
  const lines = readFileSync(join(folder, 'open/timeline.jsonl'), 'utf8').trim().split('\n');
  expect(lines.length).toBeGreaterThan(5);
  expect(entries.slice(0, lines.length)).toEqual(lines.map((line) => JSON.parse(line)));
  expect(entries.at(-1)).toMatchObject({ text: 'again', sequence: entries.length });
});

test('exports verify, under a credential and under a stored key', async () => {
  expect(await verifyExport(join(folder, 'team'), { team: 'c27901f1d538bfe0' })).toMatchObject({
    ok: true,
    signer: { name: 'bob' },
    files: 6,
  });
  expect(
    await verifyExport(join(folder, 'open'), { key: '2fe786539ec2f71571fb51a311de35e3' }),
  ).toMatchObject({ ok: true });
  const { publicKey } = JSON.parse(readFileSync(join(folder, 'open/manifest.json')));
  const key = await exportKeyIn(join(folder, 'state'), quiet);
  expect(rawPublicOf(key).toString('hex')).toBe(publicKey);
});
