import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { findProgram } from '../../../../src/runtime/find-program.js';
import { packageFile } from '../../../../src/runtime/package-file.js';
import { rtspCamera } from '../../../io/sources/rtsp-camera.js';
import { WatchedClock, framesOf, openFrames, record, take } from '../../../io/sources/support.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { frameHashes, makeClip } from '../../../support/video.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);

afterEach(() => vi.unstubAllEnvs());

function fakeFfmpeg(script) {
  writeFileSync(at('ffmpeg'), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  vi.stubEnv('PATH', `${folder}:${process.env.PATH}`);
}

/** Lets each pause before a restart pass at once, and keeps their lengths. */
function skipPauses(clock) {
  const pauses = [];
  clock.onTimer = (delayMs) => {
    if (delayMs >= 5000) return;
    pauses.push(delayMs);
    setImmediate(() => clock.advance(delayMs));
  };
  return pauses;
}

/** A server that accepts a connection and never answers. */
async function muteServer() {
  const server = createServer((client) => client.on('error', () => {}).resume());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `rtsp://127.0.0.1:${server.address().port}/`,
    connected: once(server, 'connection'),
    clientsGone: () => once(server.close(), 'close'),
  };
}

describe.skipIf(lacks('ffmpeg'))('an RTSP camera', () => {
  const oneGroup = () => makeClip(at('camera.mp4'), ['-g', '100', '-frames:v', '60']);

  it.each(['hangs up', 'stalls'])('is copied, and goes on after it %s', async (fault) => {
    const clip = oneGroup();
    const camera = await rtspCamera(await framesOf(clip));
    const clock = new WatchedClock();
    skipPauses(clock);
    const notices = [];
    const source = await openFrames(camera.url, { clock, onNotice: (text) => notices.push(text) });

    const frames = await take(source, 50);
    if (fault === 'stalls') clock.advance(5000);
    else camera.hangUp();
    do frames.push(...(await take(source, 1)));
    while (!frames.at(-1).keyframe);
    const firstRun = frames.length - 1;
    frames.push(...(await take(source, 9)));
    await source.close();
    await camera.stop();

    const hashes = frameHashes(clip);
    expect(frameHashes(await record(frames, at('out.mp4')))).toEqual([
      ...hashes.slice(0, firstRun),
      ...hashes.slice(0, 10),
    ]);
    expect(frames[firstRun].timestamp).toBeGreaterThan(frames[firstRun - 1].timestamp);
    expect(notices).toEqual([
      expect.stringMatching(/trying again/),
      expect.stringMatching(/back$/),
    ]);
    expect(notices.join()).not.toMatch(/hunter2|admin/);
  });

  it('is reported in one line, with no password, when it refuses us', async () => {
    const camera = await rtspCamera(await framesOf(oneGroup()));
    camera.refusing = true;
    const error = await openFrames(camera.url, {}).catch((error) => error);
    await camera.stop();
    expect(error).toMatchObject({ kind: 'failed', message: expect.stringMatching(/401 Unauth/) });
    expect(error.message).not.toMatch(/hunter2|admin|\n/);
  });

  it.each([
    ['time runs out', /no video for 20 s/],
    ['opening is abandoned', /aborted/],
  ])('that never answers leaves no ffmpeg when %s', async (why, message) => {
    const server = await muteServer();
    const clock = new WatchedClock();
    const abort = new AbortController();
    const opening = openFrames(server.url, { clock, signal: abort.signal });
    await server.connected;
    if (why === 'time runs out') clock.advance(20_000);
    else abort.abort();
    await expect(opening).rejects.toThrow(message);
    await server.clientsGone();
  });

  it.skipIf(lacks('setpriv'))('has its ffmpeg die with a parent that is killed', async () => {
    const server = await muteServer();
    const module = JSON.stringify(packageFile('dist/src/io/sources/open.js'));
    const script = `import(${module}).then(({ openSource }) => openSource(process.argv[1]))`;
    const parent = spawn(process.execPath, ['-e', script, server.url]);
    const [client] = await server.connected;
    parent.kill('SIGKILL');
    await server.clientsGone();
    expect(client.destroyed).toBe(true);
  });
});

describe.skipIf(lacks('ffmpeg'))('an ffmpeg older than version 5', () => {
  it('is given the URL on its command line', async () => {
    const camera = await rtspCamera(await framesOf(makeClip(at('camera.mp4'), ['-g', '100'])));
    fakeFfmpeg(`
      case "$*" in *concat*) echo "[concat @ 0x1] [error] Line 2: unknown keyword 'option'" >&2; exit 1;; esac
      exec '${findProgram('ffmpeg')}' "$@"`);
    const notices = [];
    const source = await openFrames(camera.url, { onNotice: (text) => notices.push(text) });
    expect(await take(source, 10)).toHaveLength(10);
    await Promise.all([source.close(), camera.stop()]);
    expect(notices).toEqual([expect.stringContaining('older than version 5')]);
  });
});

describe.skipIf(lacks('ffmpeg'))('a camera device', () => {
  it('is encoded, and retried ever more slowly while it is unplugged', async () => {
    // The real ffmpeg with a test pattern in place of the device, absent on runs 2 to 4.
    fakeFfmpeg(`
      case "$*" in *list_formats*|*color=*) exit 1;; esac
      echo run >> '${at('runs')}'
      case $(wc -l < '${at('runs')}') in 2|3|4) echo '[error] No such device' >&2; exit 1;; esac
      for arg; do
        shift
        case $arg in v4l2) arg=lavfi;; /dev/null) arg=testsrc2=s=160x120:r=10:d=1;; esac
        set -- "$@" "$arg"
      done
      exec '${findProgram('ffmpeg')}' "$@"`);
    const clock = new WatchedClock();
    const pauses = skipPauses(clock);
    const notices = [];
    const source = await openFrames('/dev/null', { clock, onNotice: (text) => notices.push(text) });
    const frames = await take(source, 20);
    await source.close();
    vi.unstubAllEnvs();

    expect(pauses.slice(0, 4)).toEqual([250, 500, 1000, 2000]);
    expect(readFileSync(at('runs'), 'utf8')).toMatch(/^(run\n){5}/);
    expect(notices.filter((text) => text.includes('No such device'))).toHaveLength(1);
    expect(frames[10].timestamp - frames[9].timestamp).toBe(3750 * 90);
    expect(frameHashes(await record(frames, at('out.mp4')))).toHaveLength(20);
  });
});
