import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeVerdict, verdictOn } from '../../../sim/demo/verdict.js';
import { loadClip } from '../../../src/io/sources/clip.js';
import { scratchFolder } from '../../support/scratch.js';

const folder = scratchFolder();
const { frames: sent } = await loadClip('sample');
const { frames: other } = await loadClip('assets/drone.mp4');

test.each([
  ['180 frames, identical to what was sent', [...sent.slice(60), ...sent], []],
  ['90 frames, each as it was sent (gaps: 1)', [...sent.slice(0, 30), ...sent.slice(60)], []],
  ['240 frames, each as it was sent (gaps: 1)', [...sent, ...sent], [{ durationMs: 4000 }]],
  ['180 frames, NOT what was sent', [...sent, ...other], []],
])('%s', async (words, frames, gaps) => {
  const nalUnits = frames.flatMap(({ frame }) => frame.nalUnits);
  const bytes = Buffer.concat(nalUnits.flatMap((nal) => [Buffer.of(0, 0, 0, 1), nal]));
  writeFileSync(join(folder, 'alice.h264'), bytes);
  const list = async () => [
    { name: 'alice', kind: 'video', file: 'alice.h264', gaps },
    { name: 'alice', kind: 'voice', file: 'alice.ogg', gaps: [] },
    { name: 'guest', kind: 'video', file: 'guest.mp4', gaps: [] },
  ];
  const verdict = await verdictOn({ folder, list }, (name) => ({ alice: 'sample' })[name]);
  expect(describeVerdict(verdict)).toBe(words);
});
