import { expect, test } from 'vitest';
import { Repeats } from '../../src/daemon/log.js';
import { VirtualClock } from '../../src/index.js';

function log(lines) {
  const clock = new VirtualClock();
  const written = [];
  const repeats = new Repeats(clock, (last, omitted) => written.push(`${omitted} more: ${last}`));
  const say = (line) => repeats.admits(line, line) && written.push(line);
  lines.forEach(say);
  clock.advance(60_000);
  return { written, say };
}

const times = (count, line) => Array.from({ length: count }, (_, index) => line(index));

test('lines that differ only in their figures are summed up, and come again the next minute', () => {
  const gap = (index) => `video from peer1 resumes after ${index}.5 ms`;
  const other = 'video from peer2 resumes after 7 ms';
  const { written, say } = log([...times(100, gap), other]);
  say(gap(0));
  expect(written).toEqual([...times(5, gap), other, `95 more: ${gap(99)}`, gap(0)]);
});

test('a flood of different lines is bounded too', () => {
  const { written } = log(times(10_000, (index) => `peer${index} is in range`));
  expect(written).toHaveLength(506);
  expect(written.at(-1)).toBe('9495 more: peer9999 is in range');
});
