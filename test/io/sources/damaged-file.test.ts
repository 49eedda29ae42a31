import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../../src/runtime/package-file.js';
import { scratchFolder } from '../../support/scratch.js';
import { bytesOf, framesOf, readAll } from './support.js';

const file = join(scratchFolder(), 'damaged.mp4');
const whole = readFileSync(packageFile('assets/sample.mp4'));
const sample = await framesOf('sample');

function withByteChanged(at) {
  writeFileSync(file, whole.with(at, whole[at] ^ 0x10));
  return file;
}

const lengthOfFrame = (index) => whole.indexOf(sample[index].nalUnits.at(-1)) - 4;
const LEFT_OUT = 'it is damaged, and 20 of its frames had to be left out';

test('a damaged frame costs the frames up to the next keyframe, and the end says so', async () => {
  const { frames, error } = await readAll(withByteChanged(lengthOfFrame(40)));
  expect(bytesOf(frames)).toEqual(bytesOf([...sample.slice(0, 40), ...sample.slice(60)]));
  expect(frames[40].timestamp).toBe(sample[60].timestamp);
  expect(error.message).toBe(`cannot read ${file}: ${LEFT_OUT}`);
});

test('a loop goes on, and says it once', async () => {
  const path = withByteChanged(lengthOfFrame(40));
  const { frames, notices, error } = await readAll(path, { loop: true, limit: 350 });
  expect([frames.length, notices, error]).toEqual([350, [`${file}: ${LEFT_OUT}`], undefined]);
});

test('with a wrong duration in the table of times, every frame is sent, evenly', async () => {
  const { frames, notices, error } = await readAll(withByteChanged(whole.indexOf('stts') + 17));
  expect(frames.map(({ timestamp }) => timestamp)).toEqual(
    sample.map(({ timestamp }) => timestamp),
  );
  expect([notices, error]).toEqual([[expect.stringContaining('sent evenly')], undefined]);
});

const offsets = (box, all) => all.map((offset) => [box, offset]);

test.each([...offsets('stts', [8, 15, 16, 19]), ...offsets('stsz', [11, 12, 15, 176, 178, 179])])(
  'a wrong byte in %s, at %i, never passes for the whole file, or gives a wrong frame',
  async (box, offset) => {
    const path = withByteChanged(whole.indexOf(box) + offset);
    const { frames = [], error } = await readAll(path).catch((error) => ({ error }));
    expect(bytesOf(frames)).toEqual(bytesOf(sample.slice(0, frames.length)));
    const said = new RegExp(`index is damaged$|and ${120 - frames.length} of its frames`);
    if (frames.length < 120) expect(error.message).toMatch(said);
    else expect(error).toBeUndefined();
  },
);
