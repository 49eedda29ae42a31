import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ffmpeg } from '../io/sources/support.js';
import { Daemons } from '../support/commands.js';
import { lacks } from '../support/needs.js';
import { beepOffsets, inSync, makeBeepingClip } from '../support/audio.js';
import { frameHashes } from '../support/video.js';

describe.skipIf(lacks('ffmpeg'))('audio between two daemons', () => {
  const team = new Daemons();
  const clip = team.file('beeps.mp4');
  beforeAll(async () => {
    makeBeepingClip(clip, 3, ['-bf', '2']);
    await Promise.all([
      team.start('alice', { camera: clip }),
      team.start('bob', { user: { may: ['pull', 'private-call'] } }),
    ]);
  });
  afterAll(() => team.stopAll());

  async function record(name, ...flags) {
    const watcher = team.mcv('bob', 'watch', 'ops', '--output', name);
    await watcher.said(/Waiting/);
    expect(await team.mcv('alice', 'transmit', 'ops', ...flags).done).toMatchObject({ status: 0 });
    expect(await watcher.done).toMatchObject({ status: 0 });
    expect(frameHashes(team.file(name))).toEqual(frameHashes(clip));
    return team.file(name);
  }

  test.each([
    ['a file', ['--source', clip]],
    ["the daemon's camera", []],
  ])('is in step from %s', async (_, flags) => {
    expect(beepOffsets(await record('whole.mp4', ...flags))).toEqual(inSync(3));
  });

  test('is left out by --no-audio', async () => {
    const file = await record('mute.mp4', '--no-audio');
    expect(() => ffmpeg('-v', 'quiet', '-i', file, '-map', '0:a', '-f', 'null', '-')).toThrow();
  });

  test('is in step in a pull', async () => {
    const pull = await team.mcv('bob', 'pull', 'alice', '--output', 'pulled.mp4').done;
    expect(pull).toMatchObject({ status: 0 });
    expect(beepOffsets(team.file('pulled.mp4'))).toEqual(inSync(3));
  });

  test('is in step across loops, for a watcher that starts in the middle', async () => {
    const transmit = team.mcv('alice', 'transmit', 'ops', '--source', clip, '--loop');
    // Each command logs its first line of progress after 5 s.
    await transmit.said(/\d+ frames/);
    const watcher = team.mcv('bob', 'watch', 'ops', '--output', 'late.mp4');
    await watcher.said(/\d+ frames/);
    await team.mcv('alice', 'stop', 'ops').done;
    await Promise.all([transmit.done, watcher.done]);
    // The recording's audio may begin in the middle of a beep.
    expect(beepOffsets(team.file('late.mp4')).slice(1, 5)).toEqual(inSync(4));
  });
});
