import { expect, test } from 'vitest';
import { keepingLastResult } from '../../src/runtime/last-result.js';

test('work is shared only by calls in a row with the very same argument', () => {
  const [one, alike, other] = [[1], [1], [2]];
  const shared = keepingLastResult(([first]) => ({ first }));
  const results = [one, one, alike, other, one].map((list) => shared(list));
  expect(results.map(({ first }) => first)).toEqual([1, 1, 1, 2, 1]);
  expect(results.map((result) => results.indexOf(result))).toEqual([0, 0, 2, 3, 4]);
});
