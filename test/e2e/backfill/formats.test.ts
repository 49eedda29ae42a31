/** ffmpeg judges the file that is joined from live video and from what was fetched. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { SILENCE } from '../../../src/codec/opus.js';
import { codecOf } from '../../../src/codec/registry.js';
import { loadClip } from '../../../src/io/sources/clip.js';
import { verifyExport } from '../../../src/index.js';
import { Lenders } from '../../daemon/proofs.js';
import { Recorders } from '../../daemon/recorders.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { SAMPLE } from '../../support/sound.js';
import { ENCODERS, complaintsOf, frameHashes, makeClip } from '../../support/video.js';

const scratch = scratchFolder();
const FRAMES = 750;
const CLIPS = {
  plain: ['-g', '30'],
  'B-frames': [...ENCODERS.h264, '-g', '30'],
  'open groups': ['-bf', '3', '-x264-params', 'open-gop=1:keyint=45:scenecut=0'],
  'H.265': [...ENCODERS.h265, '-g', '30'],
  'a keyframe every 10 s': ['-g', '300', '-sc_threshold', '0'],
  'keyframes alone': ['-g', '1'],
  'intra refresh': ['-g', '30', '-intra-refresh', '1'],
};
const md5 = (bytes) => createHash('md5').update(bytes).digest('hex');
const audioAt = (index) => SAMPLE[index % SAMPLE.length].payload;

function audioIn(file) {
  const args = ['-v', 'error', '-i', file, ...'-map 0:a -c copy -f framemd5 -'.split(' ')];
  const lines = execFileSync('ffmpeg', args, { encoding: 'utf8' }).match(/^0,.*$/gm);
  return lines.map((line) => line.split(',')[5].trim()).filter((hash) => hash !== md5(SILENCE));
}

describe.skipIf(lacks('ffmpeg'))('a recording that was made whole', () => {
  test.each(Object.keys(CLIPS))('%s decodes bit for bit, with all its audio', async (name) => {
    const file = makeClip(join(scratch, `${name}.mp4`), ['-frames:v', `${FRAMES}`, ...CLIPS[name]]);
    const { frames } = await loadClip(file);
    const crew = new Recorders(scratch, 'helmet-post', { group: { codecs: ['h264', 'h265'] } });
    await crew.bootAll({ helmet: {}, post: {} });
    // It misses the start, a stretch that ends the reception, and one too short for that.
    crew.ranges = '';
    const frameAt = (index) => frames[index].frame;
    crew.shoot('helmet', { count: FRAMES, frameAt, audioAt });
    for (const [durationMs, isNear] of [
      [2300, false],
      [4100, true],
      [8200, false],
      [5300, true],
      [1700, false],
    ]) {
      crew.ranges = isNear ? 'helmet-post' : '';
      await crew.pass(durationMs);
    }
    crew.ranges = 'helmet-post';
    await crew.until(async () =>
      expect(await crew.list('post')).toMatchObject([{ complete: true }]),
    );
    const [own, joined] = await Promise.all(
      ['helmet', 'post'].map(async (at) => join(crew.folderOf(at), (await crew.list(at))[0].file)),
    );
    const pictures = frameHashes(file);
    for (const recording of [own, joined]) {
      expect(frameHashes(recording)).toEqual(pictures);
      expect(complaintsOf(recording)).toBe('');
    }
    const said = Array.from({ length: 1249 }, (_, index) => md5(audioAt(index)));
    expect(audioIn(own)).toEqual(said.filter((hash) => hash !== md5(SILENCE)));
    expect(audioIn(joined)).toEqual(audioIn(own));
    expect(crew.warnings).toEqual([]);
  });
});

describe.skipIf(lacks('ffmpeg'))('a recording that a third member made whole', () => {
  test.each(Object.keys(CLIPS))(
    '%s with KLV is proven in its export, bit for bit',
    async (name) => {
      const file = makeClip(join(scratch, `lent ${name}.mp4`), [
        '-frames:v',
        '450',
        ...CLIPS[name],
      ]);
      const { frames } = await loadClip(file);
      const crew = new Lenders(scratch, '', { group: { codecs: ['h264', 'h265'] } });
      await crew.bootAll({ helmet: { record: false }, medic: {}, post: {} });
      const frameAt = (index) => {
        const { frame } = frames[index];
        return codecOf(frame).withKlv(frame, Buffer.from(`klv ${index}`));
      };
      crew.ranges = 'helmet-medic';
      await crew.pass(3000);
      crew.shoot('helmet', { count: 450, frameAt, audioAt });
      for (const [durationMs, ranges] of [
        [2300, 'helmet-medic'],
        [4100, 'post-helmet-medic'],
        [3200, 'helmet-medic'],
        [9000, 'post-helmet-medic'],
      ]) {
        crew.ranges = ranges;
        await crew.pass(durationMs);
      }
      crew.ranges = 'medic-post';
      await crew.holds('post', [{ gaps: [] }]);
      const folder = join(scratch, `export ${name}`);
      await crew.export('post', folder);
      const { ok, senders } = await verifyExport(folder);
      expect([ok, senders[0].footage]).toMatchObject([
        true,
        [
          { track: 'video', standing: 'proven', durationMs: 15_000 },
          { track: 'audio', standing: 'proven' },
        ],
      ]);
      const copy = join(folder, 'video', readdirSync(join(folder, 'video'))[0]);
      expect(frameHashes(copy)).toEqual(frameHashes(file));
      const said = Array.from({ length: 749 }, (_, index) => md5(audioAt(index)));
      expect(audioIn(copy)).toEqual(said.filter((hash) => hash !== md5(SILENCE)));
      expect(crew.warnings).toEqual([]);
    },
  );
});
