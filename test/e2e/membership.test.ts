import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { Daemons, eventually, oneLine } from '../support/commands.js';
import { lacks } from '../support/needs.js';
import { OPS, idOf } from '../support/team.js';
import { frameHashes, makeClip } from '../support/video.js';

describe.skipIf(lacks('ffmpeg'))('real daemons, in order', () => {
  const team = new Daemons();
  const NAMES = ['chief', 'alice', 'bob', 'thief'];
  const mcv = (...words) => team.mcv(...words).done;
  const start = (name, file = `keys/${name}.yaml`) =>
    (team.processes[name] = team.mcv(name, 'daemon', '--config', file, '--state-dir', name)).said(
      /daemon started/,
    );
  const provision = (...flags) => mcv('chief', 'provision', 'team.yaml', '--out', 'keys', ...flags);
  const meet = (name, count) =>
    eventually(async () => expect(await team.get(name, 'peers')).toHaveLength(count));

  async function watch(name) {
    const watcher = team.mcv(name, 'watch', 'ops', '--output', `${name}.h264`, '--json');
    await watcher.said(/Waiting/);
    return watcher;
  }

  beforeAll(async () => {
    const members = NAMES.map((name) => ({
      name,
      id: idOf(name),
      groups: ['ops'],
      discoveryGroup: team.address,
    }));
    members[0].may = ['manage', 'alert'];
    const groups = [{ ...OPS, address: team.address, security: undefined }];
    writeFileSync(
      team.file('team.yaml'),
      stringify({ version: 1, interface: 'lo', groups, members }),
    );
    await provision();
    await Promise.all(NAMES.map((name) => start(name)));
    for (const name of NAMES) await meet(name, 3);
  });
  afterAll(() => team.stopAll());

  test('running video goes on for the rightful, and stops for the removed', async () => {
    const clip = makeClip(team.file('clip.mp4'), ['-frames:v', '360']);
    const [rightful, stolen] = [await watch('bob'), await watch('thief')];
    const sending = mcv('alice', 'transmit', 'ops', '--source', clip);
    await eventually(async () =>
      expect((await team.get('thief', 'status')).groups[0].receiving).toHaveLength(1),
    );
    expect(await mcv('alice', 'revoke', 'thief')).toMatchObject({
      status: 3,
      stderr: oneLine('"manage"'),
    });
    const { stdout } = await mcv('chief', 'revoke', 'thief');
    expect(stdout).toContain('Removed thief');
    await Promise.all([sending, rightful.done, stolen.done]);
    const sent = frameHashes(clip);
    expect(frameHashes(team.file('bob.h264'))).toEqual(sent);
    expect(frameHashes(team.file('thief.h264')).length).toBeLessThan(sent.length);
    expect((await mcv('thief', 'status')).stdout).toMatch(/REMOVED +by chief/);
  });

  test('status names a member who is switched off, until it is back', async () => {
    await team.kill('bob', 'SIGKILL');
    expect((await mcv('chief', 'set', 'ops', 'maxTransmitters', '3')).stdout).toMatch(
      /NOT YET CONFIRMED by.* bob/,
    );
    expect((await mcv('chief', 'status')).stdout).toMatch(/NOT YET +confirmed by.* bob/);
    await start('bob');
    await eventually(async () =>
      expect((await team.get('chief', 'status')).membership.lacking).toEqual([]),
    );
    expect((await team.get('bob', 'status')).groups[0].maxTransmitters).toBe(3);
  });

  test.each([
    [['set', 'ops', 'maxTransmiters', '3'], 'maxTransmitters'],
    [['set', 'ops', 'maxTransmitters', 'many'], 'maxTransmitters'],
    [['set', 'ops', 'arbitration', 'self'], 'change the team file'],
    [['revoke', 'bbo'], 'bob'],
    [['invite', 'x', '--groups', 'opps'], 'ops'],
    [['enrol', 'ABCD', '--interface', 'lo', '--out', 'x.yaml'], '20 letters'],
  ])('mcv %j is refused', async (words, cause) => {
    expect(await mcv('chief', ...words)).toMatchObject({ status: 2, stderr: oneLine(cause) });
  });

  test('a guest enrols once, into a private file, and its video arrives', async () => {
    const { code } = JSON.parse(
      (await mcv('chief', 'invite', 'guest', '--groups', 'ops', '--json')).stdout,
    );
    const enrol = (file) =>
      mcv('guest', 'enrol', ...code.toLowerCase().split('-'), '--interface', 'lo', '--out', file);
    expect(await enrol('no/such.yaml')).toMatchObject({
      status: 2,
      stderr: oneLine('no such file'),
    });
    expect(await enrol('team.yaml')).toMatchObject({ status: 2, stderr: oneLine('exists') });
    expect(await enrol('guest.yaml')).toMatchObject({ status: 0 });
    expect(await enrol('second.yaml')).toMatchObject({
      status: 3,
      stderr: oneLine('already been used'),
    });
    expect(statSync(team.file('guest.yaml')).mode & 0o777).toBe(0o600);
    await start('guest', 'guest.yaml');
    await meet('guest', 3);
    const watcher = await watch('alice');
    const clip = makeClip(team.file('short.mp4'));
    await Promise.all([mcv('guest', 'transmit', 'ops', '--source', clip), watcher.done]);
    expect(frameHashes(team.file('alice.h264'))).toEqual(frameHashes(clip));
  });

  test('provision takes the decisions in, and never writes the removed member a file again', async () => {
    for (const [file, status] of [
      ['decisions.json', 0],
      ['decisions.json', 0],
      ['guest.yaml', 1],
    ])
      expect(await mcv('alice', 'decisions', '--out', file)).toMatchObject({ status });
    const before = readFileSync(team.file('keys/thief.yaml'), 'utf8');
    const { stdout } = await provision('--decisions', 'decisions.json');
    expect(stdout.match(/^taken in/gm)).toHaveLength(3);
    for (const flags of [[], ['--rekey'], ['--decisions', 'decisions.json']])
      expect((await provision(...flags)).stdout).toMatch(/^withheld +thief/m);
    expect(readFileSync(team.file('keys/thief.yaml'), 'utf8')).toBe(before);

    const file = JSON.parse(readFileSync(team.file('decisions.json'), 'utf8'));
    writeFileSync(
      team.file('cut.json'),
      JSON.stringify({ ...file, signed: [file.signed[0].slice(9)] }),
    );
    expect(await provision('--decisions', 'cut.json')).toMatchObject({
      status: 2,
      stderr: oneLine('is damaged'),
    });
    const elsewhere = await mcv(
      'chief',
      'provision',
      'team.yaml',
      '--out',
      'other',
      '--decisions',
      'cut.json',
    );
    expect([elsewhere.status, existsSync(team.file('other'))]).toEqual([2, false]);

    expect((await provision('--reinstate', 'thief')).stdout).not.toMatch(/withheld|edits/);
    for (const name of NAMES) await mcv(name, 'reload');
    await eventually(async () =>
      expect((await team.get('thief', 'status')).membership).toMatchObject({
        removedBy: null,
        lacking: [],
      }),
    );
  });
});
