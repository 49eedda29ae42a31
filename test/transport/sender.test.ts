import { describe, expect, test, vi } from 'vitest';
import { MAX_FRAME_BYTES } from '../../src/codec/frame.js';
import { parseRtp } from '../../src/wire/rtp.js';
import { McvError } from '../../src/runtime/errors.js';
import { IDR, P } from '../codec/h264/streams.js';
import { datagramsOf, FRAME_MS, makeFrame, makeFrames, makeSender, range } from './harness.js';

test('numbers packets across the wrap, and marks the last of each frame', () => {
  const packets = datagramsOf(makeFrames(2), { firstSequence: 65_534 }).flat().map(parseRtp);
  expect(packets.map((packet) => packet.sequence)).toEqual([65_534, 65_535, 0, 1, 2, 3, 4]);
  expect(packets.map((packet) => Number(packet.marker))).toEqual([0, 0, 0, 1, 0, 0, 1]);
  expect((packets[6].timestamp - packets[0].timestamp) | 0).toBe(3000);
});

test('refuses an oversized frame and goes on', () => {
  const { sender } = makeSender();
  expect(() => sender.write(makeFrame(0, P, MAX_FRAME_BYTES + 1))).toThrow(McvError);
  expect(sender.lastSequence).toBeUndefined();
  sender.write(makeFrame(1, P));
  expect(sender.stats).toEqual({ frames: 1, bytes: 3000, packets: 3, droppedFrames: 0 });
  expect(sender.lastSequence).toBe(1002);
});

test('finish waits for the queue, and then nothing more is sent', () => {
  const { sender, clock, rtp, rtcp } = makeSender();
  const done = vi.fn(() => rtp.length);
  sender.write(makeFrame(0, IDR, 150_000));
  sender.finish(done);
  sender.write(makeFrame(1, P));
  clock.advance(10_000);
  expect(done.mock.results).toEqual([{ type: 'return', value: rtp.length }]);
  expect(sender.stats.frames).toBe(1);
  expect(rtcp).toEqual([]);
});

test('abort drops the queue and releases a waiting finish', () => {
  const { sender, clock, rtp } = makeSender();
  const done = vi.fn();
  sender.write(makeFrame(0, IDR, 300_000));
  sender.finish(done);
  const sent = rtp.length;
  sender.abort();
  clock.advance(10_000);
  expect(done).toHaveBeenCalledOnce();
  expect(rtp).toHaveLength(sent);
  expect(sender.lastSequence).toBe(parseRtp(rtp.at(-1)).sequence);
});

test('an overloaded queue drops whole frames up to the next keyframe', () => {
  const { sender, clock, rtp } = makeSender({ maxDatagramBytes: 100 });
  for (const index of range(0, 5)) sender.write(makeFrame(index, index ? P : IDR, 1_000_000));
  clock.advance(5000);
  sender.write(makeFrame(5, P));
  sender.write(makeFrame(6, IDR));
  expect(sender.stats).toMatchObject({ frames: 3, droppedFrames: 4, packets: rtp.length });
});

describe('pacing', () => {
  /** Sends 30 frames a second. Returns when each packet left, and how late each frame did. */
  function pace(sizes) {
    const { sender, clock, rtp, sentAtMs } = makeSender();
    const writtenAtMs = sizes.map((size, index) => {
      const now = clock.now();
      sender.write(makeFrame(index, index % 60 ? P : IDR, size));
      clock.advance(FRAME_MS);
      return now;
    });
    clock.advance(2000);
    expect(sender.stats.frames).toBe(sizes.length);
    const ends = sentAtMs.filter((_, index) => rtp[index][1] & 0x80);
    return { sentAtMs, delaysMs: ends.map((atMs, index) => atMs - writtenAtMs[index]) };
  }
  const withKeyframes = (keyframeBytes, otherBytes) =>
    range(0, 180).map((index) => (index % 60 ? otherBytes : keyframeBytes));

  test('2 Mbit/s with 80 KB keyframes leaves at once', () => {
    expect(Math.max(...pace(withKeyframes(80 * 1024, 8333)).delaysMs)).toBe(0);
  });

  test('300 KB keyframes at 2 Mbit/s never put more than 170 packets in 200 ms', () => {
    const { sentAtMs, delaysMs } = pace(withKeyframes(300 * 1024, 8333));
    const spansOf171 = sentAtMs.slice(170).map((atMs, index) => atMs - sentAtMs[index]);
    expect(Math.min(...spansOf171)).toBeGreaterThan(200);
    expect(Math.max(...delaysMs)).toBeLessThan(450);
    expect(delaysMs.at(-1)).toBe(0);
  });

  test.each([5, 10, 20, 40, 80])('%i Mbit/s builds up no delay', (megabits) => {
    const { delaysMs } = pace(Array(90).fill(Math.round((megabits * 1e6) / 8 / 30)));
    expect(Math.max(...delaysMs)).toBeLessThan(200);
    expect(Math.max(...delaysMs.slice(60))).toBeLessThan(FRAME_MS);
  });

  test('a stream that is nearly all keyframe catches up before the next', () => {
    const { delaysMs } = pace(withKeyframes(2_000_000, 1000));
    expect(delaysMs.at(-1)).toBe(0);
  });
});
