import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { writeExport } from '../../../src/export/export.js';
import { writeIndexed } from '../../../src/export/indexed-mp4.js';
import { verifyExport } from '../../../src/index.js';
import { beepOffsets, flashesAndBeeps, inSync, makeBeepingClip } from '../../support/audio.js';
import { RELEASED_VIDEO, recordingOf, sourceOf } from '../../support/export.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { ENCODERS, complaintsOf, frameHashes, makeClip, shapeOf } from '../../support/video.js';
import { record, withoutFragments } from './recording.js';

const probe = (file, entries, stream = 'v') =>
  execFileSync('ffprobe', [
    '-v',
    'error',
    '-select_streams',
    stream,
    '-show_entries',
    entries,
    '-of',
    'csv=p=0',
    file,
  ])
    .toString()
    .match(/-?[\d.]+/g)
    .map(Number);

describe.skipIf(lacks('ffmpeg', 'ffprobe'))('an exported MP4, as ffmpeg reads it', () => {
  const folder = scratchFolder();
  const file = (name) => join(folder, name);

  async function indexed(name, content) {
    const [from, to] = [file(`${name}.recorded.mp4`), file(`${name}.exported.mp4`)];
    writeFileSync(from, content);
    const result = await writeIndexed(from, to);
    const frames = frameHashes(from);
    expect(frameHashes(to)).toEqual(frames);
    expect(complaintsOf(to)).toBe('');
    expect(shapeOf(to)).toEqual(shapeOf(from));
    expect(readFileSync(to).includes('moof')).toBe(false);
    // Only an index tells this number.
    expect(probe(to, 'stream=nb_frames')).toEqual([frames.length]);
    expect(probe(to, 'packet=pts')).toEqual(probe(from, 'packet=pts'));
    expect(Math.abs(1000 * probe(to, 'format=duration')[0] - result.durationMs)).toBeLessThan(100);
    return { ...result, to };
  }

  test('has the frames of a released recording', async () => {
    expect(await indexed('released', RELEASED_VIDEO)).toMatchObject({ durationMs: 200, holes: [] });
  });

  test.each(['h264', 'h265'])('has those of %s with B-frames and wide pixels', async (codec) => {
    const clip = makeClip(file(`${codec}.mp4`), [...ENCODERS[codec], '-vf', 'setsar=4/3']);
    expect((await indexed(codec, await record(clip))).holes).toEqual([]);
  });

  test('with a hole is incomplete to export and verify alike, where the gateway could not tell', async () => {
    const whole = await record(makeBeepingClip(file('holed.mp4'), 6, ['-g', '30']));
    const held = [whole, withoutFragments(whole, 2, 4)].map((content, index) =>
      recordingOf(index + 1, content, { complete: null }),
    );
    expect((await writeExport(sourceOf(held), file('holed'), {})).incomplete).toBe(1);
    expect((await verifyExport(file('holed'))).cautions).toEqual([
      'Incomplete recordings: 1. The page shows where.',
    ]);
  });

  test('stays turned', async () => {
    const turned = file('turned.mp4');
    const args = ['-i', makeClip(file('flat.mp4')), '-c', 'copy', '-metadata:s:v', 'rotate=90'];
    execFileSync('ffmpeg', ['-v', 'error', ...args, turned]);
    expect(shapeOf((await indexed('turned', await record(turned))).to).size).toBe(
      shapeOf(turned).size,
    );
  });

  test.each(['0', '2'])(
    'keeps a hole, with silence in it and the sound in step (-bf %s)',
    async (frames) => {
      const clip = makeBeepingClip(file(`beeps${frames}.mp4`), 6, [
        '-g',
        '30',
        '-sc_threshold',
        '0',
        '-bf',
        frames,
      ]);
      const { to, holes } = await indexed(
        `hole${frames}`,
        withoutFragments(await record(clip, { withAudio: true }), 2, 4),
      );
      expect(holes).toEqual([
        { atMs: expect.closeTo(2050, -2.3), durationMs: expect.closeTo(2000, -1) },
      ]);
      expect(flashesAndBeeps(to).flashes.map((ms) => Math.floor(ms / 1000))).toEqual([0, 1, 4, 5]);
      expect(beepOffsets(to)).toEqual(inSync(4));
      expect(probe(to, 'stream=nb_frames', 'a')[0]).toBeGreaterThan(295);
    },
  );
});
