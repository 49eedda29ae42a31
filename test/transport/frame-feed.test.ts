import { expect, test } from 'vitest';
import { FrameFeed, MAX_CACHED_BYTES, MAX_CACHED_FRAMES } from '../../src/transport/frame-feed.js';

const frame = (timestamp, keyframe = false, size = 10) => ({
  nalUnits: [new Uint8Array(size)],
  timestamp,
  keyframe,
});

function read(feed, onFrame = () => {}) {
  const seen = [];
  const leave = feed.subscribe({
    onFrame: ({ timestamp }) => onFrame(seen.push(timestamp)),
    onEnd: () => seen.push('end'),
  });
  return { seen, leave };
}

test('a waiting reader gets everything, and a later one starts at the last keyframe', () => {
  const feed = new FrameFeed();
  const early = read(feed);
  for (const time of [0, 1, 2, 3]) feed.push(frame(time, time % 2 === 0));
  const late = read(feed);
  feed.push(frame(4));
  feed.end();
  feed.end();
  expect(early.seen).toEqual([0, 1, 2, 3, 4, 'end']);
  expect(late.seen).toEqual([2, 3, 4, 'end']);
  expect(read(feed).seen).toEqual([2, 3, 4, 'end']);
});

test.each([
  ['bytes', 1, MAX_CACHED_BYTES],
  ['frames', MAX_CACHED_FRAMES, 1],
])('past the bound in %s a new reader waits for a keyframe', (_, count, size) => {
  const feed = new FrameFeed();
  const early = read(feed);
  feed.push(frame(0, true));
  for (let index = 0; index < count; index++) feed.push(frame(1, false, size));
  const late = read(feed);
  feed.push(frame(2));
  feed.push(frame(3, true));
  expect(late.seen).toEqual([3]);
  expect(early.seen).toHaveLength(count + 3);
});

test('readers may come and go from inside a callback', () => {
  const feed = new FrameFeed();
  let added;
  read(feed, () => {
    added ??= read(feed);
    removed.leave();
  });
  const removed = read(feed);
  feed.push(frame(0, true));
  feed.push(frame(1));
  expect(added.seen).toEqual([0, 1]);
  expect(removed.seen).toEqual([]);
});
