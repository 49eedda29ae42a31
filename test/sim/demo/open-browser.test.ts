import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { openInBrowser } from '../../../sim/demo/open-browser.js';
import { eventually } from '../../support/commands.js';
import { scratchFolder } from '../../support/scratch.js';

const CONSOLE = 'http://127.0.0.1:1/#token=secret';
const folder = scratchFolder();
afterEach(() => vi.unstubAllEnvs());

test('the browser is given an address without the token, which leads to it once', async () => {
  writeFileSync(join(folder, 'xdg-open'), `#!/bin/sh\necho "$@" > "$0.args"\n`, { mode: 0o755 });
  vi.stubEnv('PATH', folder);
  vi.stubEnv('DISPLAY', ':9');
  await openInBrowser(CONSOLE);
  const [address] = await eventually(() => [
    ...readFileSync(join(folder, 'xdg-open.args'), 'utf8').match(/^http:.*(?=\n)/),
  ]);
  const visit = (url) => fetch(url, { redirect: 'manual' });
  expect(address).not.toContain('secret');
  expect((await visit(new URL('/other', address))).status).toBe(404);
  expect((await visit(address)).headers.get('location')).toBe(CONSOLE);
  await expect(visit(address)).rejects.toThrow();
});
