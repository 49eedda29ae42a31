import { existsSync, statSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Daemons, MCV, MCV_SIM, oneLine, run } from '../../support/commands.js';

describe('with no daemon', () => {
  const team = new Daemons();
  const mcv = (...args) => team.mcv('nobody', ...args).done;

  test('the help of every command has an example', async () => {
    const commands = (await mcv('--help')).stdout.split('Commands:')[1].split('Example')[0];
    const names = [...commands.matchAll(/^ {2}([a-z]+)/gm)].map(([, name]) => name);
    expect(names.length).toBeGreaterThan(14);
    for (const name of names.filter((name) => name !== 'help')) {
      expect((await mcv(name, '--help')).stdout).toMatch(new RegExp(`Examples?:\\n +mcv ${name}`));
    }
  });

  test('the demo records what it sent', async () => {
    const { status, stdout } = await run([...MCV_SIM, 'demo', '--seconds', '1'], {
      env: { TMPDIR: team.folder },
    }).done;
    expect(stdout).toMatch(/console: http:\/\/127.0.0.1:\d+\/#token=/);
    expect(stdout.match(/recorded [1-9]\d* frames, identical/g)).toHaveLength(1);
    expect(status).toBe(0);
  });
});

describe('with daemons on loopback', () => {
  const team = new Daemons();
  const group = { maxTransmitters: 1 };
  beforeAll(() =>
    Promise.all([
      team.start('alice', { group, camera: 'sample' }),
      team.start('bob', { group }),
      team.start('carol', { group: { ...group, answer: 'ask' } }),
    ]),
  );
  afterAll(() => team.stopAll());

  async function events(name) {
    const following = team.mcv(name, 'events', '--json');
    await following.said(/Following/);
    return following;
  }

  test('only the owner and its group can open the socket, and a second daemon is refused', async () => {
    expect(statSync(team.socket('alice')).mode & 0o777).toBe(0o660);
    expect(await team.mcv('alice', 'daemon', '--config', 'alice/peer.yaml').done).toMatchObject({
      status: 1,
      stderr: oneLine('another daemon'),
    });
  });

  test('announce, accept, leave, join and affiliation', async () => {
    expect(await team.mcv('bob', 'join', 'ops').done).toMatchObject({ status: 3 });
    const { call } = JSON.parse(
      (await team.mcv('alice', 'announce', 'ops', '--confirm', '--json').done).stdout,
    );
    await team.processes.carol.said(/call-incoming/);
    expect((await team.mcv('carol', 'accept').done).stdout).toBe(
      `In call ${call.id}, started by alice\n`,
    );
    await team.processes.alice.said(/carol accepted/);
    expect((await team.mcv('alice', 'status').done).stdout).toMatch(/confirmed by +bob, carol/);

    for (const [out, back] of [
      ['leave', 'join'],
      ['deaffiliate', 'affiliate'],
    ]) {
      await team.mcv('bob', out, 'ops').done;
      expect((await team.status('bob')).groups[0].call).toBeNull();
      expect(await team.mcv('bob', back, 'ops').done).toMatchObject({ status: 0 });
    }
    await team.mcv('bob', 'join', 'ops').done;
    expect(await team.status('bob')).toMatchObject({
      user: 'sip:bob@example.org',
      link: { interface: 'lo', up: true, receiveBufferBytes: expect.any(Number) },
      groups: [
        { name: 'ops', call: { id: call.id, type: 'normal' }, arbitrator: null, transmitters: [] },
      ],
      privateCalls: [],
      alerts: [],
    });
  });

  test.each(['SIGINT', 'SIGKILL'])('%s to transmit frees the slot', async (signal) => {
    const heard = await events('bob');
    const transmit = team.mcv('alice', 'transmit', 'ops', '--source', 'sample', '--loop');
    await heard.said(/reception-started/);
    transmit.child.kill(signal);
    await heard.said(/"transmitter-stopped".*"released"/);
    expect((await transmit.done).status).toBe(signal === 'SIGINT' ? 0 : null);
  });

  test('--detach returns once granted, the limit refuses the next, and stop ends it', async () => {
    const heard = await events('bob');
    expect(await team.mcv('alice', 'transmit', 'ops', '--loop', '--detach').done).toMatchObject({
      status: 0,
    });
    await heard.said(/reception-started/);
    for (const flags of [[], ['--detach']]) {
      expect(
        await team.mcv('bob', 'transmit', 'ops', '--source', 'sample', ...flags).done,
      ).toMatchObject({
        status: 3,
        stderr: oneLine('refused by alice: the limit'),
      });
    }
    await team.mcv('alice', 'stop', 'ops').done;
    await heard.said(/reception-ended/);
  });

  test('a reader that never reads holds up no one', async () => {
    const stalled = request({ socketPath: team.socket('bob'), path: '/v1/watch?target=ops' }).end();
    await new Promise((resolve) => stalled.on('response', resolve));
    const watch = team.mcv('bob', 'watch', 'ops', '--output', 'all.mp4');
    await watch.said(/Waiting/);
    await team.mcv('alice', 'transmit', 'ops').done;
    expect((await watch.done).stdout).toMatch(/^Received 120 frames/);
    stalled.destroy();
  });

  test('what is wrong gets one line', async () => {
    const mcv = (...args) => team.exec('bob', [...MCV, ...args], { env: { PATH: '' } }).done;
    writeFileSync(team.file('clip.avi'), 'RIFF....AVI LIST'.repeat(20));
    for (const [args, status, pattern] of [
      [['transmit', 'ops', '--source', 'gone.mp4'], 2, 'gone.mp4: no such file'],
      [['transmit', 'ops', '--source', 'clip.avi'], 1, 'ffmpeg'],
      [['transmit', 'ops'], 2, 'nothing to send'],
      [['transmit', 'ops', '--source', 'sample', '--override'], 3, 'lacks the right "override"'],
      [['watch', 'opss', '--output', 'x.mp4'], 3, 'did you mean "ops"'],
      [['watch', 'ops', '--output', 'no/folder.mp4'], 2, 'no such file or folder'],
    ]) {
      expect(await mcv(...args)).toMatchObject({ status, stderr: oneLine(pattern) });
    }
    expect(existsSync(team.file('x.mp4'))).toBe(false);
  });

  test('the API takes JSON, and lets no client name a path', async () => {
    const post = (path, body) =>
      new Promise((resolve) =>
        request({ socketPath: team.socket('bob'), method: 'POST', path }, async (response) =>
          resolve([response.statusCode, JSON.parse((await response.toArray()).join(''))]),
        ).end(body),
      );
    expect(await post('/v1/announce', '{"group":"ops"}')).toMatchObject([
      200,
      { call: { type: 'normal' } },
    ]);
    expect(await post('/v1/announce', '{')).toMatchObject([400, { error: { kind: 'invalid' } }]);
    expect(await post('/v1/transmit?target=ops&source=clip.mp4')).toMatchObject([400, {}]);
    expect(await post('/v1/nothing')).toMatchObject([404, {}]);
  });

  test('shutting down releases the transmission and removes the socket', async () => {
    const heard = await events('bob');
    const transmit = team.mcv('alice', 'transmit', 'ops', '--loop');
    await heard.said(/reception-started/);
    team.processes.alice.child.kill('SIGTERM');
    await heard.said(/"transmitter-stopped".*"released"/);
    const { status, stderr } = await team.processes.alice.done;
    expect(status).toBe(0);
    expect(JSON.parse(stderr.trim().split('\n').at(-1))).toMatchObject({
      level: 'info',
      msg: 'daemon stopped',
    });
    expect(existsSync(team.socket('alice'))).toBe(false);
    await transmit.done;
  });

  test('a daemon that was killed starts again on its old socket', async () => {
    team.processes.bob.child.kill('SIGKILL');
    await team.processes.bob.done;
    await team.start('bob');
    expect((await team.status('bob')).link.up).toBe(true);
  });
});
