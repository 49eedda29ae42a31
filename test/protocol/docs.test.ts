import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('the diagrams and the timer table of docs/reference/protocol.md are those of the code', () => {
  const { status, stderr } = spawnSync(process.execPath, ['scripts/protocol-doc.js', '--check']);
  expect(status, String(stderr)).toBe(0);
});
