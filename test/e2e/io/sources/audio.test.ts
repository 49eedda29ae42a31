import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { openOutput } from '../../../../src/io/outputs/open.js';
import { readAudio } from '../../../../src/io/sources/audio-alone.js';
import { microphoneInput } from '../../../../src/io/sources/microphone.js';
import { findProgram } from '../../../../src/runtime/find-program.js';
import { rtspCamera } from '../../../io/sources/rtsp-camera.js';
import { ffmpeg, framesOf, openFrames, readAll, take } from '../../../io/sources/support.js';
import { BEEPS, beepOffsets, inSync, makeBeepingClip } from '../../../support/audio.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { frameHashes, makeClip } from '../../../support/video.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const realFfmpeg = findProgram('ffmpeg');

afterEach(() => vi.unstubAllEnvs());

function wrapFfmpeg(script) {
  writeFileSync(at('ffmpeg'), `#!/bin/sh\n${script}\nexec '${realFfmpeg}' "$@"\n`, { mode: 0o755 });
  vi.stubEnv('PATH', `${folder}:${process.env.PATH}`);
}

/** Records a source in real time, until it ends or `isDone` says so. */
async function recordSource(spec, name, { isDone = () => false, ...options } = {}) {
  const result = { file: at(`${name}.out.mp4`), frames: [], packets: [], notices: [] };
  const onNotice = (text) => result.notices.push(text);
  const source = await openFrames(spec, { onNotice, ...options });
  const sink = await openOutput(result.file);
  if (source.hasAudio) sink.expectAudio();
  source.onAudio((packet) => {
    sink.writeAudio(packet);
    result.packets.push(packet);
    if (isDone(result, source)) void source.close();
  });
  for await (const frame of source.frames) {
    await sink.write(frame);
    result.frames.push(frame);
    if (isDone(result, source)) break;
  }
  await Promise.all([source.close(), sink.close()]);
  return result;
}

describe.skipIf(lacks('ffmpeg'))("a file's audio", () => {
  const B_FRAMES = ['-bf', '3', '-b_strategy', '0'];

  it.each([
    ['plain.mp4', []],
    ['b.mp4', B_FRAMES],
    ['late-start.mp4', ['-output_ts_offset', '7.3']],
    ['late-sound.mp4', ['-af', 'atrim=start=0.2']],
    ['b.mkv', B_FRAMES],
    ['b.ts', B_FRAMES],
    ['other.mov', ['-c:v', 'mpeg4']],
  ])('keeps in step in %s', async (name, args) => {
    const { file } = await recordSource(makeBeepingClip(at(name), 1, args), name);
    expect(beepOffsets(file)).toEqual(inSync(1));
    if (name !== 'other.mov') expect(frameHashes(file)).toEqual(frameHashes(at(name)));
  });

  it('keeps in step when an edit list hides the start', async () => {
    ffmpeg('-ss', '0.2', '-i', makeBeepingClip(at('whole.mp4'), 2), '-c', 'copy', at('cut.mp4'));
    expect(beepOffsets((await recordSource(at('cut.mp4'), 'cut')).file)).toEqual(inSync(2));
  });

  it.each(['loop.mp4', 'loop.mkv'])('does not drift as %s loops', async (name) => {
    // The sound outlasts the video, whose length is no whole number of packets.
    const clip = makeBeepingClip(at(name), 1, ['-vf', 'trim=end_frame=25']);
    const isDone = ({ frames }) => frames.length === 5 * 25;
    const { file, packets } = await recordSource(clip, name, { loop: true, isDone });
    expect(beepOffsets(file)).toEqual(inSync(5));
    const times = packets.map(({ timestamp }) => timestamp);
    expect(times).toEqual([...new Set(times)].sort((a, b) => a - b));
  });

  it('starts no ffmpeg when there is none, or none is wanted', async () => {
    const clips = [makeClip(at('mute.mp4')), makeBeepingClip(at('unwanted.mp4'), 1)];
    vi.stubEnv('PATH', '');
    expect((await readAll(clips[0])).notices).toEqual([]);
    expect((await readAll(clips[1], { audio: false })).notices).toEqual([]);
  });

  it('is left out with a notice when there is no ffmpeg', async () => {
    const clip = makeBeepingClip(at('alone.mp4'), 1);
    vi.stubEnv('PATH', '');
    const { frames, notices } = await readAll(clip);
    expect(frames).toHaveLength(30);
    expect(notices).toEqual([expect.stringMatching(/audio is left out: it needs ffmpeg/)]);
  });

  it.each(['broken.mp4', 'broken.mkv'])('fails in %s with one notice', async (name) => {
    const clip = makeBeepingClip(at(name), 0.2);
    wrapFfmpeg('case "$*" in *libopus*) echo "[error] no encoder" >&2; exit 1;; esac');
    const isDone = ({ frames, notices }) => frames.length >= 20 && notices.length > 0;
    const { notices } = await recordSource(clip, name, { loop: true, isDone });
    expect(notices).toEqual([`${clip}: its audio is left out: ffmpeg: no encoder`]);
  });
});

describe.skipIf(lacks('ffmpeg'))("an RTSP camera's sound", () => {
  it('keeps in step', async () => {
    const clip = makeBeepingClip(at('rtsp.mp4'), 4, ['-g', '200', '-sc_threshold', '0']);
    ffmpeg('-i', clip, '-ar', '8000', '-f', 'mulaw', at('rtsp.ul'));
    const camera = await rtspCamera(await framesOf(clip), readFileSync(at('rtsp.ul')));
    // It all comes at once, so either track may be the last to get there.
    const isDone = ({ frames, packets }) => frames.length >= 60 && packets.length >= 100;
    const { file } = await recordSource(camera.url, 'rtsp', { isDone });
    await camera.stop();
    expect(beepOffsets(file).slice(0, 2)).toEqual(inSync(2));
  });

  it('does not hold the video up if it never comes', async () => {
    const frames = await framesOf(makeClip(at('quiet.mp4'), ['-g', '200', '-frames:v', '90']));
    const camera = await rtspCamera(frames, Buffer.alloc(0));
    const source = await openFrames(camera.url);
    expect(source.hasAudio).toBe(true);
    expect(await take(source, 80)).toHaveLength(80);
    await source.close();
    await camera.stop();
  });
});

describe.skipIf(lacks('ffmpeg'))('a microphone', () => {
  it('is read through ALSA by its name', async () => {
    // A device of ALSA's own making, which plays a file.
    ffmpeg('-f', 'lavfi', '-i', 'sine=800:r=48000:d=60', '-ac', '2', '-f', 's16le', at('tone.raw'));
    const device = `type file slave.pcm { type null } file "/dev/null" infile "${at('tone.raw')}"`;
    writeFileSync(at('alsa.conf'), `pcm.helmet { ${device} }`);
    vi.stubEnv('ALSA_CONFIG_PATH', at('alsa.conf'));
    const packets = [];
    const sound = readAudio(microphoneInput('helmet'), new AbortController().signal);
    for await (const packet of sound) if (packets.push(packet) === 10) break;

    const sink = await openOutput(at('tone.mp4'));
    sink.expectAudio();
    for (const frame of (await framesOf('sample')).slice(0, 30)) await sink.write(frame);
    for (const packet of packets) sink.writeAudio(packet);
    await sink.close();
    ffmpeg('-i', at('tone.mp4'), '-ac', '1', '-f', 's8', at('heard.raw'));
    // The device keeps no time, so pieces are left out. Most cycles are whole.
    const heard = [...new Int8Array(readFileSync(at('heard.raw')))];
    const starts = heard.flatMap((value, index) =>
      value < 0 && heard[index + 1] >= 0 ? index : [],
    );
    const periods = starts.slice(1).map((start, index) => start - starts[index]);
    expect(periods.sort((a, b) => a - b)[periods.length >> 1]).toBe(48_000 / 800);
  });

  it.each([
    ['hw:1,0', '-f alsa -i hw:1,0'],
    ['pulse:headset', '-i headset'],
  ])('%s is retried, with one notice, and joins the timeline', async (microphone, args) => {
    // The real ffmpeg with beeps in place of the device, which is absent on the first two runs.
    writeFileSync(at('runs'), '');
    wrapFfmpeg(`
      echo "$*" >> '${at('runs')}'
      case $(wc -l < '${at('runs')}') in 1|2) echo '[error] No such device' >&2; exit 1;; esac
      while [ "$1" != -map ]; do shift; done
      set -- -re -f lavfi -i "${BEEPS}" "$@"`);
    const isDone = ({ packets }) => packets.length >= 25;
    const result = await recordSource('sample', 'microphone', { microphone, loop: true, isDone });

    expect(readFileSync(at('runs'), 'utf8')).toContain(args);
    expect(result.notices).toEqual([
      expect.stringMatching(/No such device; the video goes on without audio/),
      `microphone ${microphone}: the audio is back`,
    ]);
    // It was absent for at least the first two pauses.
    expect(result.packets[0].timestamp).toBeGreaterThan(500 * 90);
    const aheadTicks = result.packets.at(-1).timestamp - result.frames.at(-1).timestamp;
    expect(Math.abs(aheadTicks)).toBeLessThan(90_000);
  });
});

describe.skipIf(lacks('ffmpeg'))('a lower rate', () => {
  const kbpsOf = (frames) =>
    (frames.flatMap(({ nalUnits }) => nalUnits).reduce((sum, nal) => sum + nal.length, 0) *
      8 *
      90) /
    (frames.at(-1).timestamp - frames[0].timestamp);

  it('has a file go on from the next frame, with its audio in step', async () => {
    const noisy = ['-vf', 'noise=alls=16:allf=t', '-c:v', 'mjpeg', '-q:v', '1'];
    const isDone = ({ frames }, source) => void (frames.length === 1 && source.limitRate(110));
    const clip = makeBeepingClip(at('noisy.mov'), 7, noisy);
    const { file, frames, notices } = await recordSource(clip, 'noisy', { isDone });
    expect(notices.slice(1)).toEqual([expect.stringMatching(/now encoded at up to 90 kbit/)]);
    expect(frames.map(({ timestamp }) => Math.round(timestamp / 3000))).toEqual(
      Array.from({ length: 210 }, (_, index) => index),
    );
    expect(kbpsOf(frames.slice(-60))).toBeLessThan(110);
    expect(beepOffsets(file)).toEqual(inSync(7));
  });

  it('restarts a camera with no word of a drop-out', async () => {
    wrapFfmpeg(`
      for arg; do
        shift
        case $arg in v4l2) arg=lavfi;; /dev/null) arg=testsrc2=s=320x240:r=30,realtime;; esac
        set -- "$@" "$arg"
      done`);
    const isDone = ({ frames }, source) => {
      if (frames.length === 15) source.limitRate(110);
      return frames.length === 90;
    };
    const { file, frames, notices } = await recordSource('/dev/null', 'camera', { isDone });
    vi.unstubAllEnvs();
    expect(notices).toEqual(['/dev/null: its video is now encoded at up to 90 kbit/s']);
    expect(kbpsOf(frames.slice(0, 15))).toBeGreaterThan(200);
    expect(kbpsOf(frames.slice(-45))).toBeLessThan(110);
    expect(frameHashes(file)).toHaveLength(90);
  });
});
