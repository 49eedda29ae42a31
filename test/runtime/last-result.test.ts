import { expect, test, vi } from 'vitest';
import { keepingLastResult } from '../../src/runtime/last-result.js';

test('work is shared only by calls in a row with the very same argument', () => {
  const work = vi.fn(([first]) => first);
  const [one, alike, other] = [[1], [1], [2]];
  const shared = keepingLastResult(work);
  expect([one, one, alike, other, one].map((list) => shared(list))).toEqual([1, 1, 1, 2, 1]);
  expect(work).toHaveBeenCalledTimes(4);
});
