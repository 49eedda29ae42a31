import { execFileSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { toAnnexB } from '../../../../src/codec/annex-b.js';
import { bytesOf, framesOf, openFrames, readAll, take } from '../../../io/sources/support.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';

const sample = await framesOf('sample');
const annexB = (frames) => toAnnexB(frames.flatMap(({ nalUnits }) => nalUnits));

describe.skipIf(lacks('mkfifo'))('a named pipe', () => {
  const path = join(scratchFolder(), 'fifo');
  execFileSync('mkfifo', [path]);

  it('is read to its end', async () => {
    const clip = sample.slice(0, 5);
    const [{ frames }] = await Promise.all([readAll(path), writeFile(path, annexB(clip))]);
    expect(bytesOf(frames)).toEqual(bytesOf(clip));
  });

  it('closes while silent', async () => {
    const source = await openFrames(path, {});
    const waiting = take(source, 1);
    await source.close();
    expect(await waiting).toEqual([]);
  });
});
