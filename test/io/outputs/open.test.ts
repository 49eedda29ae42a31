import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { toAnnexB } from '../../../src/codec/annex-b.js';
import { streamOutput } from '../../../src/io/outputs/bytes.js';
import { openOutput } from '../../../src/io/outputs/open.js';
import { OutputClosed } from '../../../src/io/outputs/output.js';
import { scratchFolder } from '../../support/scratch.js';
import { framesOf, record } from '../sources/support.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const sample = await framesOf('sample');

afterEach(() => vi.unstubAllEnvs());

async function writeUntilRefused(output) {
  try {
    for (;;) await output.write(sample[0]);
  } finally {
    await output.close();
  }
}

describe.each(['h264', 'mp4'])('a .%s file', (extension) => {
  it('is neither made nor replaced until a frame comes', async () => {
    const path = at(`kept.${extension}`);
    await record([], path);
    expect(existsSync(path)).toBe(false);
    writeFileSync(path, 'precious');
    await record([], path);
    expect(readFileSync(path, 'utf8')).toBe('precious');
    expect(await framesOf(await record(sample.slice(0, 3), path))).toHaveLength(3);
  });

  it('is refused early if it cannot be written', async () => {
    mkdirSync(at(`folder.${extension}`));
    await expect(openOutput(at(`folder.${extension}`), {})).rejects.toThrow(/it is a folder/);
    await expect(openOutput(at(`no/a.${extension}`), {})).rejects.toThrow(/no such file or folder/);
  });

  it('reports a full disk', async () => {
    symlinkSync('/dev/full', at(`full.${extension}`));
    await expect(record(sample, at(`full.${extension}`))).rejects.toThrow(/the disk is full/);
  });
});

it('refuses an unknown extension', async () => {
  await expect(openOutput(at('out.avi'), {})).rejects.toMatchObject({ kind: 'invalid' });
});

it("reports that a pipe's reader has gone", async () => {
  const reader = spawn('head', ['-c', '10']);
  const output = streamOutput(reader.stdin, 'the pipe');
  await output.write(Buffer.alloc(10));
  await once(reader, 'exit');
  await expect(output.write(Buffer.alloc(10))).rejects.toBeInstanceOf(OutputClosed);
});

describe('a player', () => {
  function fakePlayer(script) {
    writeFileSync(at('mpv'), `#!/bin/sh\nPATH='${process.env.PATH}'\n${script}\n`, { mode: 0o755 });
    vi.stubEnv('PATH', folder);
    vi.stubEnv('DISPLAY', ':unused');
  }

  it('gets every frame, and the title as text', async () => {
    fakePlayer(`printf '%s\\n' "$@" > '${at('args')}'; cat > '${at('played')}'`);
    const output = await openOutput(undefined, { title: '$(ops)\0' });
    for (const frame of sample) await output.write(frame);
    await output.close();
    const sent = toAnnexB(sample.flatMap(({ nalUnits }) => nalUnits));
    expect(readFileSync(at('played')).equals(sent)).toBe(true);
    expect(readFileSync(at('args'), 'utf8')).toContain('--force-media-title=$(ops) \n');
  });

  it('can be closed by the user', async () => {
    fakePlayer('exit 0');
    const output = await openOutput(undefined, {});
    await expect(writeUntilRefused(output)).rejects.toBeInstanceOf(OutputClosed);
  });

  it('has its failure reported', async () => {
    fakePlayer('echo no GPU >&2; exit 1');
    const output = await openOutput(undefined, {});
    await expect(writeUntilRefused(output)).rejects.toThrow('mpv failed: no GPU');
  });

  it('needs a program and a display', async () => {
    vi.stubEnv('PATH', '');
    vi.stubEnv('DISPLAY', ':unused');
    await expect(openOutput(undefined, {})).rejects.toThrow(/no player found/);
    for (const name of ['DISPLAY', 'WAYLAND_DISPLAY', 'SDL_VIDEODRIVER']) vi.stubEnv(name, '');
    await expect(openOutput(undefined, {})).rejects.toThrow(/no display/);
  });
});
