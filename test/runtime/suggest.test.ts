import { expect, test } from 'vitest';
import { suggest } from '../../src/runtime/text.js';

test.each([
  ['fro', 'did you mean "for"?'],
  ['od', 'did you mean "do"?'],
  ['PEERR', 'did you mean "peer"?'],
  ['xyz', 'use one of: do, for, peer'],
  ['', 'use one of: do, for, peer'],
])('"%s" is answered with: %s', (word, answer) => {
  expect(suggest(word, ['do', 'for', 'peer'])).toBe(answer);
});
