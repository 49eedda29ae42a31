import { X509Certificate } from 'node:crypto';
import { mkdtempSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { certificateIn } from '../../src/daemon/web/certificate.js';
import { scratchFolder } from '../support/scratch.js';

const DAY_MS = 86_400_000;
const TODAY = Date.UTC(2027, 5);
const HOSTS = ['192.168.4.1', 'fd00::1', 'Wagen-Zürich.local'];
const folders = scratchFolder();

function gateway(folder = mkdtempSync(join(folders, 'state'))) {
  const warnings = [];
  const log = { warn: (text) => warnings.push(text) };
  const start = async (hosts = HOSTS, nowMs = TODAY) =>
    new X509Certificate((await certificateIn(folder, hosts, nowMs, log)).certificate);
  return { start, warnings, file: join(folder, 'console-tls.json') };
}

const covers = ({ validFrom, validTo }, nowMs) =>
  Date.parse(validFrom) < nowMs && nowMs < Date.parse(validTo);

test("follows Apple's published rules, and keeps no key that could sign another", async () => {
  const { start, file } = gateway();
  const made = await start();
  expect(made.subjectAltName).toBe(
    'IP Address:192.168.4.1, IP Address:FD00:0:0:0:0:0:0:1, DNS:xn--wagen-zrich-zhb.local',
  );
  expect([made.keyUsage, made.ca]).toEqual([['1.3.6.1.5.5.7.3.1'], false]);
  expect(Date.parse(made.validTo) - Date.parse(made.validFrom)).toBeLessThan(825 * DAY_MS);
  const text = readFileSync(file, 'utf8');
  const authority = new X509Certificate(JSON.parse(text).authority);
  expect([authority.ca, made.checkIssued(authority)]).toEqual([true, true]);
  expect(text.match(/BEGIN PRIVATE KEY/g)).toHaveLength(1);
  expect(statSync(file).mode & 0o777).toBe(0o600);
});

test('is kept while it fits, and a new one still has the old addresses', async () => {
  const { start, warnings } = gateway();
  const first = await start();
  expect((await start(['192.168.4.1'], TODAY + 700 * DAY_MS)).raw).toEqual(first.raw);
  const second = await start(['10.0.0.1']);
  expect(second.checkIP('10.0.0.1')).toBeDefined();
  expect((await start()).raw).toEqual(second.raw);
  expect(warnings).toEqual([expect.stringContaining('did not name 10.0.0.1')]);
});

test('outlasts a clock that is not set, and is made again when its dates are wrong', async () => {
  const { start } = gateway();
  const first = await start(HOSTS, 0);
  expect(covers(first, TODAY)).toBe(true);
  for (const nowMs of [TODAY, 0]) expect((await start(HOSTS, nowMs)).raw).toEqual(first.raw);
  for (const nowMs of [Date.UTC(2060, 0), TODAY])
    expect(covers(await start(HOSTS, nowMs), nowMs)).toBe(true);
});

test('does without a file that is broken or cannot be written', async () => {
  const { start, file } = gateway();
  writeFileSync(file, '{"version":1}');
  expect((await start()).raw).toEqual((await start()).raw);
  const homeless = gateway(join(folders, 'missing'));
  expect(covers(await homeless.start(), TODAY)).toBe(true);
  expect(homeless.warnings).toEqual([expect.stringContaining('cannot write')]);
});
