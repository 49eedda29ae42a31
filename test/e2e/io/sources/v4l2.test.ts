import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { checkCamera } from '../../../../src/doctor/checks/camera.js';
import { findProgram } from '../../../../src/runtime/find-program.js';
import { ffmpeg, openFrames, record, take } from '../../../io/sources/support.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { ENCODERS, frameHashes, makeClip, shapeOf } from '../../../support/video.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const source = at('video0');

describe.skipIf(lacks('ffmpeg', 'gcc'))('a video device, emulated under a real ffmpeg', () => {
  beforeAll(() => {
    const shim = ['-shared', '-fPIC', '-o', at('device.so'), 'test/e2e/io/sources/v4l2-device.c'];
    execFileSync('gcc', shim);
    symlinkSync('/dev/zero', source);
    for (const [code, name, args] of [
      ['H264', 'clip.h264', []],
      ['HEVC', 'clip.hevc', [...ENCODERS.h265, '-bf', '0']],
      ['MJPG', 'clip.mjpeg', ['-c:v', 'mjpeg']],
    ]) {
      makeClip(at(name), ['-s', '320x240', ...args]);
      ffmpeg('-i', at(name), '-c', 'copy', '-f', 'image2', at(`${code}.%d`));
    }
  });
  afterEach(() => vi.unstubAllEnvs());

  function plugIn(formats) {
    writeFileSync(at('formats'), formats);
    rmSync(at('asked'), { force: true });
    vi.stubEnv('DEVICE', folder);
    vi.stubEnv('LD_PRELOAD', at('device.so'));
  }

  async function film(settings, codecs) {
    const notices = [];
    const onNotice = (text) => notices.push(text);
    const camera = await openFrames({ source, ...settings }, { codecs, onNotice });
    const frames = await take(camera, 20);
    await camera.close();
    vi.unstubAllEnvs();
    const asked = readFileSync(at('asked'), 'utf8').trim().split('\n');
    return { asked, notices, file: await record(frames, at('out.mp4')) };
  }

  test('has its H.264 passed through, at the largest size that is not too large', async () => {
    plugIn('YUYV MJPG HEVC H264');
    const { asked, file } = await film({});
    expect(asked).toEqual(['H264 320x240 30']);
    expect(frameHashes(file)).toEqual(frameHashes(at('clip.h264')).slice(0, 20));
  });

  test('gives MJPEG before raw video', async () => {
    plugIn('YUYV MJPG');
    const { asked, file } = await film({}, ['h264', 'h265']);
    expect(asked).toEqual(['MJPG 320x240 30']);
    expect(frameHashes(file)).toHaveLength(20);
  });

  test('is set to the format, size, rate and rotation of the file', async () => {
    plugIn('YUYV MJPG H264');
    const settings = { format: 'raw', size: '160x120', frameRate: 15, rotation: 90 };
    const { asked, file } = await film(settings);
    expect(asked).toEqual(['YUYV 160x120 15']);
    expect(shapeOf(file)).toMatchObject({ size: '120x160' });
  });

  test('says what it has when it lacks what is asked for', async () => {
    plugIn('YUYV MJPG');
    await expect(film({ format: 'h264' })).rejects.toThrow(
      'it does not offer h264; it has yuyv422 160x120 1920x1080 320x240, mjpeg 160x120',
    );
  });

  test.each([
    ['works', 'false', /encoded in hardware, by h264_v4l2m2m$/],
    [
      'passes its trial and then fails',
      'true',
      /cannot encode its video, so that is done in software/,
    ],
  ])('uses a hardware encoder that %s', async (_, fails, lastNotice) => {
    // libx264 stands in for the hardware.
    const script = `#!/bin/sh
      case "$*" in *input_format*h264_v4l2m2m*) ${fails} && broken='-profile:v none';; esac
      for arg; do
        shift
        case $arg in h264_v4l2m2m) set -- "$@" libx264 -tune zerolatency $broken;; *) set -- "$@" "$arg";; esac
      done
      exec '${findProgram('ffmpeg')}' "$@"`;
    writeFileSync(at('ffmpeg'), script, { mode: 0o755 });
    plugIn('MJPG');
    vi.stubEnv('PATH', `${folder}:${process.env.PATH}`);
    const { notices, file } = await film({});
    expect(notices.at(-1)).toMatch(lastNotice);
    expect(frameHashes(file)).toHaveLength(20);
  });

  const mknod = (name) => spawnSync('mknod', [at(name), 'c', '81', '250']).status === 0;

  test('is really opened by doctor, which knows its metadata node', async ({ skip }) => {
    skip(!mknod('video1') || !mknod('video-meta'), 'only root can make a device node');
    plugIn('YUYV H264');
    const check = (name) => checkCamera(at(name), process.pid, { mayCapture: true });
    expect(await check('video1')).toMatchObject({
      result: 'ok',
      message: expect.stringContaining('gives h264 at 320x240, which is passed through'),
    });
    expect(readFileSync(at('asked'), 'utf8')).toBe('H264 320x240 30\n');
    expect(await check('video-meta')).toMatchObject({
      result: 'problem',
      message: expect.stringContaining('metadata'),
    });
  });
});
