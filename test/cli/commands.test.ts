import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Client, jsonLinesOf } from '../../src/cli/client.js';
import { toAnnexB } from '../../src/codec/annex-b.js';
import { frameRecord } from '../../src/daemon/api/records.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { Daemons, MCV, eventually, oneLine } from '../support/commands.js';

describe('with no daemon', () => {
  const team = new Daemons();
  const mcv = (...args) => team.mcv('nobody', ...args).done;

  test('init writes a file that check accepts, and never replaces one', async () => {
    expect(await mcv('init', 'a.yaml', '--name', 'alice')).toMatchObject({ status: 0 });
    expect(await mcv('check', 'a.yaml')).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('alice'),
    });
    expect(await mcv('init', 'a.yaml')).toMatchObject({
      status: 2,
      stderr: oneLine('already exists'),
    });
    expect(await mcv('provision', 'a.yaml', '--out', 'keys')).toMatchObject({
      status: 2,
      stderr: oneLine("one gateway's file; name the team file"),
    });
    expect(await mcv('daemon', '--config', 'a.yaml')).toMatchObject({
      status: 2,
      stderr: oneLine('--interface'),
    });
  });

  test('a wrong file or usage is status 2, and no daemon is 4', async () => {
    writeFileSync(team.file('bad.yaml'), 'version: 1\ninterfase: lo\n');
    expect(await mcv('check', 'bad.yaml')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(
        'bad.yaml:2: interfase: unknown key; did you mean "interface"?',
      ),
    });
    expect(await mcv('transmit')).toMatchObject({ status: 2 });
    expect(await mcv('status')).toMatchObject({
      status: 4,
      stdout: '',
      stderr: oneLine('no daemon at'),
    });
  });
});

describe('with two daemons on loopback', () => {
  const team = new Daemons();
  beforeAll(() => Promise.all([team.start('alice'), team.start('bob')]));
  afterAll(() => team.stopAll());

  test("video goes from one caller's standard input to another's file, with no ffmpeg", async () => {
    const { frames } = await loadClip('sample');
    const sent = Buffer.concat(frames.slice(0, 20).map(({ frame }) => toAnnexB(frame.nalUnits)));
    const bare = { env: { PATH: '' } };
    const watch = team.exec(
      'bob',
      [...MCV, 'watch', 'ops', '--output', 'out.h264', '--json'],
      bare,
    );
    await watch.said(/Waiting/);
    const transmit = team.exec('alice', [...MCV, 'transmit', 'ops', '--source', '-'], bare);
    transmit.child.stdin.end(sent);
    expect(await transmit.done).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^Sent 20 frames/),
    });
    expect(JSON.parse((await watch.done).stdout)).toMatchObject({ frames: 20, reason: 'released' });
    expect(readFileSync(team.file('out.h264')).equals(sent)).toBe(true);
  });

  test('a sender that is still writing when its video is stopped learns why', async () => {
    const record = frameRecord((await loadClip('sample')).frames[0].frame);
    const client = new Client(team.socket('alice'));
    const { request, response } = client.open('POST', 'transmit', { target: 'ops' });
    const types = [];
    for await (const { type } of jsonLinesOf(await response)) {
      types.push(type);
      if (type !== 'granted') continue;
      // This process reads nothing until the daemon has answered, and it has written again.
      execFileSync(MCV[0], [...MCV.slice(1), 'stop', 'ops', '--socket', team.socket('alice')]);
      request.write(record);
    }
    expect(types.at(-1)).toBe('ended');
    request.destroy();
  });

  test('a mistyped name gets a hint, also where a command would only wait', async () => {
    for (const [command, output] of [
      ['watch', 'typo.h264'],
      ['listen', 'typo.ogg'],
    ]) {
      const waiting = team.mcv('bob', command, 'ops', '--from', 'alcie', '--output', output);
      await waiting.said(/alcie, who is not in range; did you mean "alice"\?/);
      waiting.child.kill('SIGINT');
      await waiting.done;
    }
    await team.mcv('alice', 'alert').done;
    await eventually(async () => expect((await team.get('bob', 'status')).alerts).toHaveLength(1));
    const answer = async (...args) => team.mcv('bob', 'alert', ...args).done;
    expect((await answer('--acknowledge', '--user', 'alcie')).stderr).toContain(
      'did you mean "alice"?',
    );
    expect((await answer('--cancel')).stdout).toContain('add --user');
  });

  test("a reload with another user's file says so", async () => {
    team.configure('bob', { user: { id: 'sip:carol@example.org', name: 'carol' } });
    expect((await team.mcv('bob', 'reload').done).stdout).toMatch(
      /but this gateway is now carol .* and was bob/,
    );
  });
});
