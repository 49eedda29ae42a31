import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { NalType, nalType } from '../../../../src/codec/h264/nal.js';
import { loadClip } from '../../../../src/io/sources/clip.js';
import { ffmpeg, openFrames, readAll, record, showTimes } from '../../../io/sources/support.js';
import { REAL_CLIPS, lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { frameHashes, makeClip } from '../../../support/video.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);

function write(name, content) {
  writeFileSync(at(name), content);
  return at(name);
}

async function expectPassThrough(clip, toleranceMs = 0.02) {
  const { frames, error } = await readAll(clip);
  expect(error).toBeUndefined();
  for (const { nalUnits } of frames.filter(({ keyframe }) => keyframe)) {
    expect(nalUnits.map(nalType)).toEqual(expect.arrayContaining([NalType.sps, NalType.pps]));
  }
  const hashes = frameHashes(clip);
  expect(frameHashes(await record(frames, at('out.h264')))).toEqual(hashes);
  expect(frameHashes(await record(frames, at('out.mp4')))).toEqual(hashes);
  if (clip.endsWith('.h264')) return;
  const times = showTimes(clip);
  const errors = showTimes(at('out.mp4')).map((time, index) => Math.abs(time - times[index]));
  expect(Math.max(...errors)).toBeLessThan(toleranceMs);
}

describe.skipIf(lacks('ffmpeg', 'ffprobe'))('files', () => {
  const B_FRAMES = ['-bf', '3', '-b_strategy', '0', '-g', '40', '-frames:v', '90'];
  const VARIABLE_RATE = ['-vf', "select='lt(mod(n,11),6)'", '-vsync', 'vfr'];

  it.each([
    ['b.mp4', B_FRAMES],
    ['b.mov', B_FRAMES],
    ['b.h264', B_FRAMES],
    ['open-gop.mp4', [...B_FRAMES, '-g', '18', '-x264-params', 'open-gop=1']],
    ['variable.mp4', [...B_FRAMES, ...VARIABLE_RATE]],
    ['fragmented.mp4', [...B_FRAMES, '-movflags', 'frag_keyframe+empty_moov']],
    ['slices.h264', ['-slices', '4']],
    ['interlaced.mp4', [...B_FRAMES, '-flags', '+ildct']],
    ['refresh.mp4', ['-intra-refresh', '1']],
    ['one-frame.mp4', ['-frames:v', '1']],
    ['b.ts', B_FRAMES, 1.1],
    ['-b %d:.mkv', [...B_FRAMES, ...VARIABLE_RATE], 1.1],
  ])('%s passes through with its timing', async (name, args, toleranceMs = undefined) => {
    await expectPassThrough(makeClip(at(name), args), toleranceMs);
  });

  it('sends B-frames evenly, in decoding order', async () => {
    const { frames } = await loadClip(makeClip(at('even.mp4'), B_FRAMES));
    expect(frames[1].frame.timestamp).toBe(4 * 3000);
    frames.forEach(({ sendAtMs }, index) => expect(sendAtMs).toBeCloseTo((index * 1000) / 30));
  });

  it.each(['loop.mp4', 'loop.mkv'])('loops %s with every picture in place', async (name) => {
    const clip = makeClip(at(name), ['-bf', '2']);
    const { frames } = await readAll(clip, { loop: true, limit: 90 });
    const hashes = frameHashes(clip);
    expect(frameHashes(await record(frames, at('out.mp4')))).toEqual(
      [hashes, hashes, hashes].flat(),
    );
    showTimes(at('out.mp4')).forEach((time, index) => expect(time / 33.333).toBeCloseTo(index, 0));
  });

  it.each([
    ['other.mp4', ['-c:v', 'mpeg4']],
    ['other.flv', ['-c:v', 'flv1']],
    ['odd.avi', ['-c:v', 'mjpeg', '-s', '161x121']],
  ])('encodes %s, with a keyframe at least every 2 s', async (name, args) => {
    const { frames, notices } = await readAll(makeClip(at(name), [...args, '-frames:v', '100']));
    expect(notices).toEqual([expect.stringMatching(/ffmpeg encodes it/)]);
    expect(frameHashes(await record(frames, at('out.h264')))).toHaveLength(100);
    expect(frames.at(-1).timestamp).toBe(99 * 3000);
    expect(frames.flatMap(({ keyframe }, index) => (keyframe ? [index] : []))).toEqual([0, 45, 90]);
  });

  it.each([
    ['cut.mp4', ['-movflags', '+faststart']],
    ['cut-fragments.mp4', ['-movflags', 'frag_keyframe+empty_moov']],
    ['cut.mkv', []],
  ])('sends what %s holds, then says that it is cut short', async (name, args) => {
    const whole = readFileSync(makeClip(at(name), args));
    const hashes = frameHashes(at(name));
    const { frames, error } = await readAll(write(name, whole.subarray(0, whole.length * 0.6)));
    expect(frames.length).toBeGreaterThan(9);
    expect(frameHashes(await record(frames, at('out.h264')))).toEqual(
      hashes.slice(0, frames.length),
    );
    expect(error.message).toBe(`cannot read ${at(name)}: the file is cut short`);
  });

  it.each(['audio.m4a', 'audio.wav'])('says that %s has no video', async (name) => {
    ffmpeg('-f', 'lavfi', '-i', 'sine=d=0.2', at(name));
    await expect(openFrames(at(name), {})).rejects.toThrow(/it has no video track$/);
  });

  it('passes on what ffmpeg says of a file that is not media', async () => {
    await expect(openFrames(write('junk.bin', 'junk'.repeat(99)), {})).rejects.toMatchObject({
      kind: 'invalid',
      message: expect.stringMatching(/junk.bin: ffmpeg: Invalid data found/),
    });
  });

  it('keeps the rotation, and says that hidden frames are sent', async () => {
    const clip = makeClip(at('plain.mp4'));
    ffmpeg('-ss', '0.1', '-i', clip, '-c', 'copy', at('trimmed.mp4'));
    // Turns the matrix of the track header by a quarter.
    const bytes = readFileSync(at('trimmed.mp4'));
    const matrix = bytes.indexOf('tkhd') + 44;
    [0, 1, 0, -1, 0].forEach((value, index) => bytes.writeInt32BE(value << 16, matrix + 4 * index));
    const { frames, notices } = await readAll(write('turned.mp4', bytes));
    expect(notices).toEqual([expect.stringMatching(/edit list hides/)]);
    ffmpeg('-i', clip, '-c', 'copy', '-metadata:s:v', 'rotate=270', at('whole.mp4'));
    const recording = await record(frames, at('out.mp4'));
    expect(frameHashes(recording)).toEqual(frameHashes(at('whole.mp4')));
  });

  describe.skipIf(lacks('forensics-samples-files'))('real clips', () => {
    it.each(REAL_CLIPS)('%s passes through with its timing', (clip) => expectPassThrough(clip));
  });
});
