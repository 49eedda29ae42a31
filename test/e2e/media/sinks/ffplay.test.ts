import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it, vi } from 'vitest';
import { framesOf, record } from '../../../media/sources/support.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';

const log = join(scratchFolder(), 'ffplay.log');

afterEach(() => vi.unstubAllEnvs());

it.skipIf(lacks('ffplay'))('ffplay accepts our options and reads all that is sent', async () => {
  vi.stubEnv('SDL_VIDEODRIVER', 'dummy');
  vi.stubEnv('SDL_AUDIODRIVER', 'dummy');
  vi.stubEnv('FFREPORT', `file=${log}:level=48`);
  await expect(record(await framesOf('sample'), undefined)).resolves.toBeUndefined();
  expect(readFileSync(log, 'utf8')).toContain('Video frame changed');
});
