import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { Client } from '../../../src/cli/client.js';
import { Daemons, eventually, oneLine } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { SAMPLE_FILE, decoded, microphoneOf, samplesOf } from '../../support/sound.js';

/** How alike two sounds are, from -1 to 1, with the second up to 20 ms late. */
function likeness(one, other) {
  const [a, b] = [samplesOf(one), samplesOf(other)];
  const sum = (x, y, lag = 0) => x.reduce((all, value, at) => all + value * (y[at + lag] ?? 0), 0);
  const lags = Array.from({ length: 240 }, (_, step) => 4 * step);
  return Math.max(...lags.map((lag) => sum(a, b, lag))) / Math.sqrt(sum(a, a) * sum(b, b));
}

describe.skipIf(lacks('ffmpeg'))('talk and listen', () => {
  const team = new Daemons();
  const talkers = async () => (await team.get('bob', 'status')).groups[0].voice.talkers;
  const isHeard = (...names) =>
    eventually(async () => expect((await talkers()).map(({ name }) => name)).toEqual(names));

  async function listening(target, file) {
    const listen = team.mcv('bob', 'listen', target, '--output', file);
    await listen.said(/Waiting/);
    return listen;
  }

  beforeAll(async () => {
    microphoneOf(team.folder, 'sine=440');
    await Promise.all([team.start('ana', { microphone: 'default' }), team.start('bob')]);
    await eventually(async () => expect(await team.get('ana', 'peers')).toHaveLength(1));
  });
  afterAll(() => team.stopAll().finally(() => vi.unstubAllEnvs()));

  test('a WAV file arrives as the same sound', async () => {
    const wav = team.file('get out, now!.wav');
    execFileSync('ffmpeg', ['-v', 'error', '-i', SAMPLE_FILE, '-ar', '22050', wav]);
    const listen = await listening('ops', 'wav.ogg');
    expect(await team.mcv('ana', 'talk', 'ops', '--source', wav).done).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^Talked for 3\.\d s; .*bob/),
    });
    expect(await listen.done).toMatchObject({ status: 0, stdout: expect.stringContaining('ana') });
    expect(likeness(decoded(SAMPLE_FILE), decoded(team.file('wav.ogg')))).toBeGreaterThan(0.8);
  });

  test('a talk to one user decodes to the samples that were sent', async () => {
    const listen = await listening('ana', 'private.opus');
    const talk = team.mcv('ana', 'talk', 'bob', '--source', 'sample');
    expect([await talk.done, await listen.done]).toMatchObject([{ status: 0 }, { status: 0 }]);
    const sent = decoded(SAMPLE_FILE);
    expect(decoded(team.file('private.opus')).subarray(0, sent.length).equals(sent)).toBe(true);
  });

  test('a button holds the turn until it is released', async () => {
    const listen = await listening('ops', 'button.ogg');
    expect(await team.mcv('ana', 'talk', 'ops', '--detach').done).toMatchObject({ status: 0 });
    await listen.said(/ana is talking/);
    expect(await team.mcv('bob', 'talk', 'ops', '--source', 'sample').done).toMatchObject({
      status: 3,
      stderr: expect.stringContaining('--queue would wait'),
    });
    const queued = team.mcv('bob', 'talk', 'ops', '--source', 'sample', '--queue');
    await queued.said(/number 1 in the queue/);
    expect((await team.mcv('ana', 'talk', 'ops', '--release').done).stdout).toMatch(/^Talked/);
    expect([await listen.done, await queued.done]).toMatchObject([{ status: 0 }, { status: 0 }]);
    expect(
      Math.max(...samplesOf(decoded(team.file('button.ogg'))).slice(0, 48_000)),
    ).toBeGreaterThan(2000);
    expect((await team.mcv('ana', 'talk', 'ops', '--release').done).stdout).toMatch(/^Was not/);
  });

  test('a tap of the button is not taken for a busy channel', async () => {
    const client = new Client(team.socket('ana'));
    const pressed = client.post('talk', { target: 'ops', detach: true });
    while (!(await client.post('release', { target: 'ops' })).released);
    expect(['granted', 'ended']).toContain((await pressed).type);
  });

  test('a microphone that fails at a press is a problem until it works', async () => {
    const problems = async () => (await team.get('ana', 'status')).daemon.problems;
    microphoneOf(team.folder, undefined);
    expect(await team.mcv('ana', 'talk', 'ops', '--detach').done).toMatchObject({ status: 1 });
    expect(await problems()).toEqual([
      { subject: 'talk', message: expect.stringContaining('No such device') },
    ]);
    microphoneOf(team.folder, 'sine=440');
    expect(await team.mcv('ana', 'talk', 'ops', '--detach').done).toMatchObject({ status: 0 });
    expect(await problems()).toEqual([]);
    await team.mcv('ana', 'talk', 'ops', '--release').done;
  });

  test.each(['SIGINT', 'SIGKILL'])('a command that gets %s frees the group', async (signal) => {
    const talk = team.mcv('ana', 'talk', 'ops');
    await talk.said(/speak now/);
    await isHeard('ana');
    talk.child.kill(signal);
    expect((await talk.done).status).toBe(signal === 'SIGINT' ? 0 : null);
    await isHeard();
  });

  test.each([
    [['talk', 'ops', '--source', 'missing.wav'], 'missing.wav'],
    [['talk', 'ops', '--detach'], 'set microphone'],
    [['listen', 'ops', '--output', 'voice.mp4'], '.ogg'],
  ])('%j is refused with its cause', async (args, cause) => {
    const { status, stderr } = await team.mcv('bob', ...args).done;
    expect([status > 0, stderr]).toEqual([true, oneLine(cause)]);
    expect([existsSync(team.file('voice.mp4')), await talkers()]).toEqual([false, []]);
  });
});
