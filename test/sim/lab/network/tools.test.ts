import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { tool } from '../../../../sim/lab/network/tools.js';
import { scratchFolder } from '../../../support/scratch.js';

const folder = scratchFolder();

test("a folder with a tool's name is not taken for the tool", () => {
  const [first, second] = [join(folder, 'first'), join(folder, 'second')];
  mkdirSync(join(first, 'bridge'), { recursive: true });
  mkdirSync(second);
  writeFileSync(join(second, 'bridge'), '#!/bin/sh\n', { mode: 0o755 });
  vi.stubEnv('PATH', `${first}:${second}`);
  onTestFinished(() => vi.unstubAllEnvs());
  expect(tool('bridge')).toBe(join(second, 'bridge'));
});
