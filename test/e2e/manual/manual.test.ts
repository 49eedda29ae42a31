import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lacks } from '../../support/needs.js';
import { PAGES } from '../../support/pages.js';
import { scratchFolder } from '../../support/scratch.js';
import { Reader } from './reader.js';
import { patternOf, stepsOf } from './steps.js';

const folder = scratchFolder();
const WALKTHROUGHS = PAGES.filter((page) => /^(README|docs\/(start|guides))/.test(page))
  .map((page) => ({ page, steps: stepsOf(page) }))
  .filter(({ steps }) => steps.length > 0);

test('what a page shows must be all that the command printed, but for its dots', () => {
  const printed = 'ops: no call\n  sending  12 frames\n';
  const fits = (...shown) => patternOf(shown).test(printed);
  expect(fits('ops: no call', '  sending … frames')).toBe(true);
  expect(fits('…', '  sending … frames', '…')).toBe(true);
  expect(fits('ops: no call')).toBe(false);
  expect(fits('ops: …', '  sending  13 frames')).toBe(false);
  expect(fits()).toBe(false);
});

describe.skipIf(lacks('namespaces', 'nft', 'ethtool', 'ffmpeg', 'curl'))('as printed', () => {
  test.for(WALKTHROUGHS.map(({ page, steps }, index) => [page, steps, index]))(
    'the commands of %s do what it says',
    { timeout: 300_000 },
    ([, steps, index]) => new Reader(join(folder, String(index))).follow(steps),
  );
});
