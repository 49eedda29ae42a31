import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  cpSync,
  existsSync,
  readFileSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { afterEach, describe, expect, test } from 'vitest';
import { Client, jsonLinesOf } from '../../../src/cli/client.js';
import { exportIncident, verifyExport } from '../../../src/index.js';
import { Daemons, MCV, eventually, oneLine } from '../../support/commands.js';
import { smallDisk } from '../../support/disk.js';
import { lacks } from '../../support/needs.js';

const team = new Daemons();
afterEach(() => team.stopAll());

const mcv = (name, line) => team.mcv(name, ...line.split(' ')).done;
const client = (name) => new Client(team.socket(name));

async function logOf(name, filter) {
  const entries = [];
  for await (const entry of jsonLinesOf(await client(name).stream('GET', 'incident', filter)))
    entries.push(entry);
  return entries;
}

function withReleased(name) {
  cpSync('test/released/fixtures/1/recordings', team.file(`${name}/state/recordings`), {
    recursive: true,
  });
  return team.start(name, { record: true });
}

test('the log of a gateway that does not record outlasts kill -9, and goes on in order', async () => {
  await team.start('ana');
  await mcv('ana', 'alert');
  await eventually(() =>
    expect(readFileSync(team.file('ana/state/incident/alerts-000001.jsonl'), 'utf8')).toMatch(
      /\}\n$/,
    ),
  );
  await team.kill('ana', 'SIGKILL');
  await team.start('ana');
  await mcv('ana', 'alert --cancel');
  const entries = await logOf('ana');
  expect(entries.map(({ type }) => type).join()).toMatch(
    /^daemon-started,.*alert-raised,.*daemon-started,.*alert-ended/,
  );
  expect(entries.filter(({ sequence }, index) => sequence <= entries[index - 1]?.sequence)).toEqual(
    [],
  );
  expect(await logOf('ana', { after: entries[0].sequence })).toEqual(entries.slice(1));
  expect(await logOf('ana', { until: '1h' })).toEqual([]);
  await expect(logOf('ana', { sinse: '1h' })).rejects.toThrow(/did you mean "since"/);
});

test('released recordings are filtered, exported and verified, under a key that lasts', async () => {
  await withReleased('post');
  const listed = async (filters) =>
    JSON.parse((await mcv('post', `recordings --json ${filters}`)).stdout).length;
  const filters = [
    '--user ALICE --group sip:ops@example.org',
    '--since 2026-12-21T09:52:53.5Z',
    '--user bob',
    '--group other',
    '--until 2026-12-21T09:52Z',
  ];
  expect(await Promise.all(filters.map(listed))).toEqual([1, 1, 0, 0, 0]);

  const { stdout, stderr } = await mcv('post', 'export --out one --user alice');
  expect(stderr).toMatch(/^Copying recording 1 of 1: /);
  expect(stdout).toMatch(/^Exported 1 video, 0 talks and 1 log entry /);
  const [, key] = /Signed with key (\w+), by a gateway in no team that calls itself post/.exec(
    stdout,
  );
  await team.kill('post');
  await withReleased('post');
  const again = await exportIncident(team.file('two'), {
    socket: team.socket('post'),
    user: 'bob',
  });
  expect(again).toMatchObject({ videos: 0, signer: { key, team: null } });
  await team.kill('post');

  expect(await mcv('post', `verify one --key ${key}`)).toMatchObject({ status: 0 });
  expect(await mcv('post', `verify one --team ${'0'.repeat(16)}`)).toMatchObject({ status: 1 });
  appendFileSync(team.file('one/timeline.csv'), 'x');
  writeFileSync(team.file('one/video/\x1b[2J'), '');
  const tampered = await mcv('post', 'verify one');
  expect(tampered.status).toBe(1);
  expect(tampered.stdout).toMatch(
    /^changed timeline.csv\nadded {3}video\/\ufffd\[2J\nFrom alice .* first release: 0.2 s of video\n.*\nNOT VERIFIED: 2 differences\n$/,
  );
  expect(await mcv('post', 'export --out three')).toMatchObject({ status: 4 });
  expect(existsSync(team.file('three'))).toBe(false);
});

test('mistakes are named, and the daemon signs nothing but a hash and a filter', async () => {
  await team.start('bo', {}, { flags: ['--http', '0'] });
  expect(await mcv('bo', 'export --out x --since noon')).toMatchObject({
    status: 2,
    stderr: oneLine('since: expected a time'),
  });
  expect(await mcv('bo', 'export --out bo')).toMatchObject({
    status: 2,
    stderr: oneLine('not empty'),
  });
  expect(await mcv('bo', 'export --out bo/peer.yaml')).toMatchObject({
    status: 2,
    stderr: oneLine('a file is in its place'),
  });
  const filesSha256 = 'a'.repeat(64);
  await expect(client('bo').post('sign', { filesSha256: 'any text' })).rejects.toThrow(
    /64 hex digits/,
  );
  await expect(client('bo').post('sign', { filesSha256, signedAt: '2001' })).rejects.toThrow(
    /unknown key/,
  );
  const [address, token] = (await team.get('bo', 'console')).url.split('#token=');
  const headers = { authorization: `Bearer ${token}` };
  const statusOf = async (method, route) =>
    (await fetch(`${address}v1/${route}`, { method, headers })).status;
  expect(await statusOf('POST', `sign?filesSha256=${filesSha256}`)).toBe(404);
  expect(await statusOf('GET', 'incident')).toBe(200);
});

describe.skipIf(lacks('openssl', 'sha256sum'))('with other programs', () => {
  test('the hashes and the signature are as the manual describes them', async () => {
    await withReleased('cy');
    await mcv('cy', 'export --out other');
    const { files, signature, ...head } = JSON.parse(
      readFileSync(team.file('other/manifest.json')),
    );
    const input = files.map(({ sha256, path }) => `${sha256}  ${path}\n`).join('');
    execFileSync('sha256sum', ['--check'], { input, cwd: team.file('other') });
    expect(String(execFileSync('sha256sum', { input: JSON.stringify(files) }))).toContain(
      head.filesSha256,
    );
    writeFileSync(team.file('key.der'), `302a300506032b6570032100${head.publicKey}`, 'hex');
    writeFileSync(team.file('signature'), signature, 'hex');
    writeFileSync(team.file('signed'), `mcvideo-direct 1 export manifest\0${JSON.stringify(head)}`);
    const args =
      'pkeyutl -verify -pubin -keyform DER -inkey key.der -rawin -in signed -sigfile signature';
    expect(String(execFileSync('openssl', args.split(' '), { cwd: team.folder }))).toMatch(
      /Verified Successfully/,
    );
  });
});

describe.skipIf(lacks('namespaces', 'nsenter'))('on a small disk', () => {
  test('a full state folder is a problem, and what happened meanwhile is still exported', async () => {
    const disk = await smallDisk(team.file('di/state'), 'size=1m');
    await team.start('di', {}, { wrap: disk.wrapIn(team.file('di')) });
    await logOf('di');
    disk.fill();
    await mcv('di', 'alert');
    const problems = async () => (await team.get('di', 'status')).daemon.problems;
    await mcv('di', 'announce ops');
    await eventually(async () =>
      expect(await problems()).toContainEqual({
        subject: 'incident log',
        message: expect.stringContaining('full'),
      }),
    );
    expect(await mcv('di', 'export --out full')).toMatchObject({ status: 0 });
    expect(await verifyExport(team.file('full'))).toMatchObject({ ok: true });
    expect(readFileSync(team.file('full/timeline.csv'), 'utf8')).toMatch(
      /alert-raised[^]*call-joined/,
    );
    rmSync(disk.file('filler'));
    await eventually(async () => expect(await problems()).toEqual([]));
    expect(readFileSync(disk.file('incident/events-000001.jsonl'), 'utf8')).toContain(
      'call-joined',
    );
  });

  test('an export that does not fit says so, and leaves nothing', async () => {
    const disk = await smallDisk(team.file('stick'), 'size=16k');
    await withReleased('ed');
    const { done } = team.exec(
      'ed',
      disk.wrapIn(team.folder)([...MCV, 'export', '--out', 'stick/x']),
    );
    expect(await done).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('the disk is full'),
    });
    expect(readdirSync(disk.file())).toEqual([]);
  });
});
