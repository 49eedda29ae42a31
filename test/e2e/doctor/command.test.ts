import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { afterEach, describe, expect, test } from 'vitest';
import { findProgram } from '../../../src/runtime/find-program.js';
import { doctor } from '../../doctor/support.js';
import { Daemons, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { makeClip } from '../../support/video.js';

describe.skipIf(lacks('ffmpeg'))('doctor, where all works for it and not for the daemon', () => {
  const team = new Daemons();
  afterEach(() => team.stopAll());
  const says = (words) => expect.stringContaining(words);

  /** Gives the daemon a PATH of its own, with this script as its ffmpeg. */
  function withFfmpeg(name, script) {
    const folder = team.file(`${name}-bin`);
    mkdirSync(folder);
    if (script) writeFileSync(`${folder}/ffmpeg`, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
    return { wrap: (argv) => ['env', `PATH=${folder}`, ...argv] };
  }

  test('an ffmpeg that cannot start', async () => {
    const script = 'echo "Operation not permitted" >&2; exit 1';
    await team.start('alice', { camera: 'sample' }, withFfmpeg('alice', script));
    expect(await doctor(team, 'alice')).toMatchObject({
      failed: ['ffmpeg'],
      ffmpeg: { message: expect.stringMatching(/^in the daemon, .*Operation not permitted/) },
    });
  });

  test("an ffmpeg that is not on the daemon's PATH, for a file that needs it", async () => {
    const camera = makeClip(team.file('clip.mkv'));
    await team.start('bob', { camera }, withFfmpeg('bob'));
    expect(await doctor(team, 'bob')).toMatchObject({
      failed: ['camera'],
      ffmpeg: { result: 'warning', message: says('in the daemon, ffmpeg is not on PATH') },
    });
  });

  test.skipIf(lacks('namespaces'))('a camera in a folder that is hidden from it', async () => {
    const home = team.file('home');
    mkdirSync(home);
    const camera = makeClip(`${home}/clip.mp4`);
    const hide = ['unshare', '-rm', 'sh', '-c', 'mount -t tmpfs none "$0" && exec "$@"', home];
    await team.start('carol', { camera }, { wrap: (argv) => [...hide, ...argv] });
    expect(await doctor(team, 'carol')).toMatchObject({
      failed: ['camera'],
      camera: { message: 'the daemon cannot open its camera: no such file or folder' },
    });
  });

  test.each([
    ['hw:NoSuchCard', 'cannot open audio device', 'arecord'],
    ['pulse', 'ffmpeg: ', 'pulse-session.conf'],
  ])('the microphone %s, which is not there', async (microphone, cause, fix) => {
    const wrap = (argv) => ['env', `PULSE_SERVER=unix:${team.file('absent')}`, ...argv];
    await team.start('dave', { camera: 'sample', microphone }, { wrap });
    expect(await doctor(team, 'dave')).toMatchObject({
      failed: ['microphone'],
      microphone: { message: says(cause), fix: says(fix) },
    });
  });

  test('a microphone that is in use is judged without opening it again', async () => {
    const script = `
      case "$*" in *alsa*)
        set -C; echo > '${team.file('taken')}' || exit 1
        while [ "$1" != -map ]; do shift; done
        set -- -re -f lavfi -i sine "$@";;
      esac
      exec ${findProgram('ffmpeg')} "$@"`;
    const settings = { camera: 'sample', microphone: 'hw:0', transmitTo: 'ops' };
    await team.start('erin', settings, withFfmpeg('erin', script));
    await eventually(() => expect(existsSync(team.file('taken'))).toBe(true));
    expect((await doctor(team, 'erin')).microphone.result).toBe('ok');
  });
});
