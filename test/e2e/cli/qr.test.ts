import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { qrCode } from '../../../src/cli/qr.js';
import { seededRandom } from '../../../src/index.js';
import { newCode } from '../../../src/security/invitation-code.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';

const SCALE = 6;
const folder = scratchFolder();

test.skipIf(lacks('zbarimg'))('a scanner reads the code as a terminal draws it', () => {
  const code = newCode(seededRandom(1));
  const lines = stripVTControlCharacters(qrCode(code)).split('\n');
  // In a PBM file 1 is black. Each character is two squares high, and is drawn in white.
  const rows = lines
    .flatMap((line) =>
      ['█▀', '█▄'].map((lit) =>
        [...line].map((one) => (lit.includes(one) ? '0' : '1').repeat(SCALE)),
      ),
    )
    .flatMap((row) => Array(SCALE).fill(row.join('')));
  const file = join(folder, 'code.pbm');
  writeFileSync(file, `P1\n${rows[0].length} ${rows.length}\n${rows.join('\n')}\n`);
  expect(execFileSync('zbarimg', ['--raw', '--quiet', '--nodbus', file]).toString().trim()).toBe(
    code,
  );
});
