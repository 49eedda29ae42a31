import { copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { loadClip } from '../../../src/io/sources/clip.js';
import { packageFile } from '../../../src/runtime/package-file.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';
import { scratchFolder } from '../../support/scratch.js';
import { bytesOf, framesOf, hastyClock, openFrames, readAll, record, take } from './support.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const SAMPLE = packageFile('assets/sample.mp4');

afterEach(() => vi.unstubAllEnvs());

function write(name, content) {
  writeFileSync(at(name), content);
  return at(name);
}

describe('the sample', () => {
  it('is 4 s in under 400 KB, with a keyframe each second and no B-frames', async () => {
    const { frames, durationMs } = await loadClip('sample');
    expect(statSync(SAMPLE).size).toBeLessThan(400_000);
    expect(durationMs).toBe(4000);
    expect(frames.map(({ frame }) => frame.timestamp)).toEqual(
      Array.from({ length: 120 }, (_, index) => index * 3000),
    );
    expect(frames.filter(({ frame }) => frame.keyframe).map(({ sendAtMs }) => sendAtMs)).toEqual([
      0, 1000, 2000, 3000,
    ]);
  });

  it('needs no ffmpeg as MP4 or Annex B, whatever the file is called', async () => {
    vi.stubEnv('PATH', '');
    const frames = await framesOf('sample');
    copyFileSync(SAMPLE, at('really-mp4.h264'));
    copyFileSync(await record(frames, at('raw.h264')), at('really-raw.mp4'));
    for (const name of ['really-mp4.h264', 'really-raw.mp4']) {
      expect(bytesOf((await readAll(at(name))).frames)).toEqual(bytesOf(frames));
    }
  });
});

describe('pacing', () => {
  it('starts when reading does, and neither drifts nor steps back across loops', async () => {
    const clock = hastyClock();
    const source = await openFrames('sample', { loop: true, clock });
    clock.setTimeout(() => {}, 60_000);
    let count = 0;
    for await (const { timestamp } of source.frames) {
      expect(timestamp).toBe(count * 3000);
      expect(clock.now() - 60_000).toBeGreaterThanOrEqual(timestamp / 90 - 0.001);
      if (count === 399) expect(clock.now() - 60_000).toBeLessThan(timestamp / 90 + 200);
      if (++count === 400) break;
    }
    expect(count).toBe(400);
  });

  it.each(['close', 'abort'])('ends on %s while waiting for a frame to be due', async (how) => {
    const abort = new AbortController();
    const source = await openFrames('sample', { clock: new VirtualClock(), signal: abort.signal });
    await take(source, 1);
    const waiting = take(source, 1);
    await (how === 'close' ? source.close() : abort.abort());
    expect(await waiting).toEqual([]);
  });
});

describe('a wrong source', () => {
  it.each([
    [() => at('missing.mp4'), /missing.mp4: no such file/],
    [() => '/dev/video987', /video987: no such file/],
    [() => folder, /it is a folder/],
    [() => write('empty.mp4', ''), /the file is empty/],
    [() => write('head.mp4', readFileSync(SAMPLE).subarray(0, 700)), /cut short/],
    [() => write('no-key.h264', Buffer.from([0, 0, 1, 0x41, 0x9a, 1])), /no keyframe/],
    [() => write('audio.sdp', 'v=0\nm=audio 5004 RTP/AVP 0\n'), /describes no H.264/],
    [() => 'rtp://127.0.0.1', /rtp:\/\/HOST:PORT/],
    [() => 'http://127.0.0.1/a.mp4', /must start with rtsp/],
    [() => 'rtsp://me:se/cret@127.0.0.1/', /^cannot read rtsp:\/\/…: not a valid URL/],
    [() => 'rtsp:/me:secret@127.0.0.1/', /^cannot read rtsp:…: no such file or folder$/],
  ])('is refused in one line (%#)', async (spec, message) => {
    await expect(openFrames(spec(), {})).rejects.toMatchObject({
      kind: 'invalid',
      message: expect.stringMatching(message),
    });
  });

  it.each(['-', 'rtp://127.0.0.1:9', 'rtsp://127.0.0.1:9/'])('%s cannot loop', async (spec) => {
    await expect(openFrames(spec, { loop: true })).rejects.toThrow(/--loop needs a file/);
  });

  it('names ffmpeg when it is needed and missing', async () => {
    vi.stubEnv('PATH', '');
    await expect(openFrames(write('other.bin', 'RIFF'), {})).rejects.toMatchObject({
      kind: 'failed',
      message: expect.stringMatching(/needs ffmpeg/),
    });
    await expect(loadClip(at('other.bin'))).rejects.toThrow(/must be H.264/);
  });
});
