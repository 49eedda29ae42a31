import { readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it, vi } from 'vitest';
import { openOutput } from '../../../../src/io/outputs/open.js';
import { findProgram } from '../../../../src/runtime/find-program.js';
import { framesOf } from '../../../io/sources/support.js';
import { eventually } from '../../../support/commands.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const sample = await framesOf('sample');

afterEach(() => vi.unstubAllEnvs());

/** Checks while the player is open, since once closed it has only 2 s left. */
async function play(options, check) {
  const output = await openOutput(undefined, options);
  for (const frame of sample) await output.write(frame);
  await eventually(check);
  await expect(output.close()).resolves.toBeUndefined();
}

it.skipIf(lacks('ffplay'))('ffplay accepts our options and reads all that is sent', async () => {
  vi.stubEnv('SDL_VIDEODRIVER', 'dummy');
  vi.stubEnv('SDL_AUDIODRIVER', 'dummy');
  vi.stubEnv('FFREPORT', `file=${at('ffplay.log')}:level=48`);
  await play({}, () =>
    expect(readFileSync(at('ffplay.log'), 'utf8')).toContain('Video frame changed'),
  );
});

it.skipIf(lacks('mpv'))('mpv shows the frames, and the title as text', async () => {
  const title = '$(ops) ${path} --quit';
  const settings = ['vo=image', `vo-image-outdir=${at('shown')}`, `log-file=${at('mpv.log')}`];
  writeFileSync(at('mpv.conf'), [...settings, 'term-playing-msg=[${media-title}]'].join('\n'));
  symlinkSync(findProgram('mpv'), at('mpv'));
  vi.stubEnv('MPV_HOME', folder);
  vi.stubEnv('PATH', folder);
  vi.stubEnv('DISPLAY', ':unused');
  await play({ title }, () => {
    // While its input is open, mpv cannot know that the last few frames are whole.
    expect(readdirSync(at('shown')).length).toBeGreaterThan(sample.length - 10);
    expect(readFileSync(at('mpv.log'), 'utf8')).toContain(`[${title}]`);
  });
});
