import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { clipOf, teamConfigs } from '../../../sim/demo/team.js';
import { digestOf } from '../../../sim/results/recorder.js';
import { loadClip } from '../../../src/io/sources/clip.js';
import { sourcePath } from '../../../src/io/sources/file.js';

const senders = teamConfigs().filter(({ camera }) => camera);

test('four peers of the demo have a camera, and no frame is in two places', async () => {
  const clips = await Promise.all(senders.map(({ camera }) => loadClip(camera)));
  const digests = clips.flatMap(({ frames }) => frames.map(({ frame }) => digestOf(frame)));
  expect(new Set(digests).size).toBe(4 * 60);
});

test.each(senders)('$user.name sends what a pull gets: a small clip of 4 s', async (config) => {
  expect(clipOf(config.user.name)).toBe(config.camera);
  expect(statSync(sourcePath(config.camera)).size).toBeLessThan(250_000);
  const { frames, durationMs } = await loadClip(config.camera);
  const keyframes = frames.filter(({ frame }) => frame.keyframe);
  expect(durationMs).toBe(4000);
  expect(keyframes.map(({ sendAtMs }) => sendAtMs)).toEqual([0, 1000, 2000, 3000]);
});
