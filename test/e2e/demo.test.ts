import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MCV_SIM, run } from '../support/commands.js';
import { lacks } from '../support/needs.js';

const CLIPS = { alice: 'assets/sample.mp4', bob: 'assets/thermal.mp4', drone: 'assets/drone.mp4' };
const PICTURE_BYTES = 64 * 36 * 3;

/** Small enough that grain and the encoder's errors average out. */
function thumbnails(file) {
  const output = ['-vf', 'scale=64:36:flags=area', '-pix_fmt', 'rgb24', '-f', 'rawvideo', '-'];
  const bytes = execFileSync('ffmpeg', ['-v', 'error', '-i', file, '-vsync', '0', ...output], {
    maxBuffer: Infinity,
  });
  return Array.from({ length: bytes.length / PICTURE_BYTES }, (_, index) =>
    bytes.subarray(index * PICTURE_BYTES, (index + 1) * PICTURE_BYTES),
  );
}

const difference = (one, other) =>
  one.reduce((sum, value, index) => sum + Math.abs(value - other[index]), 0) / PICTURE_BYTES;

describe.skipIf(lacks('ffmpeg'))('the demo', () => {
  test.each(Object.values(CLIPS))('%s moves, and loops without a jump', (file) => {
    const pictures = thumbnails(file);
    const steps = pictures.slice(1).map((picture, index) => difference(picture, pictures[index]));
    expect(difference(pictures[0], pictures[60])).toBeGreaterThan(3);
    expect(difference(pictures.at(-1), pictures[0])).toBeLessThan(1.25 * Math.max(...steps));
  });

  test('shows carol a different view from each peer, and bob overridden', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'mcv-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const { status, stdout } = await run([...MCV_SIM, 'demo'], { env: { TMPDIR: folder } }).done;
    expect(status).toBe(0);
    expect(stdout).toMatch(/carol .*ALERT from alice/);
    expect(stdout.match(/\w+(?= +ops: transmission revoked)/g)).toEqual(['bob']);

    const [, recordings] = stdout.match(/carol recorded \d+ frames, identical.*: (.*)/);
    const views = Object.entries(CLIPS).map(([name, clip]) => {
      const file = readdirSync(recordings).find((file) => file.endsWith(`_${name}.mp4`));
      const [first] = thumbnails(join(recordings, file));
      expect(difference(first, thumbnails(clip)[0])).toBe(0);
      return first;
    });
    views.forEach((view, index) =>
      expect(difference(view, views.at(index - 1))).toBeGreaterThan(20),
    );
  });
});
