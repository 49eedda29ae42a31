import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

/** A folder that lasts as long as the calling test file or `describe` block. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'mcv-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
