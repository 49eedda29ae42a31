import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { totalBytes } from '../../src/codec/frame.js';
import { seededRandom } from '../../src/runtime/random.js';
import { REORDER_WAIT_MS } from '../../src/transport/reorder-buffer.js';
import { LINGER_MS } from '../../src/transport/rtp-receiver.js';
import { B, IDR, P, mutationsOf, slice } from '../codec/h264/streams.js';
import {
  FRAME_MS,
  datagramsOf,
  indexesIn,
  makeFrame,
  makeFrames,
  makeReceiver,
  range,
} from './harness.js';

const sent = makeFrames(15);
const byFrame = datagramsOf(sent);
const all = byFrame.flat();
const LAST_SEQUENCE = 1000 + all.length - 1;
const without = (datagrams, ...lost) => datagrams.filter((datagram) => !lost.includes(datagram));

test('delivers each frame with its last packet, across both wraps', () => {
  const { receiver, frames, feed } = makeReceiver();
  const nearWrap = { firstSequence: 65_520, random: () => 1 - 10_000 / 2 ** 32 };
  datagramsOf(sent, nearWrap).forEach((datagrams, index) => {
    feed(datagrams);
    expect(frames).toHaveLength(index + 1);
  });
  const origin = frames[0].timestamp;
  expect(frames.map((frame) => ({ ...frame, timestamp: frame.timestamp - origin }))).toEqual(sent);
  expect(receiver.stats).toEqual({
    frames: 15,
    bytes: totalBytes(sent.flatMap((frame) => frame.nalUnits)),
    packets: all.length,
    lostPackets: 0,
    damagedFrames: 0,
  });
});

test('any order and any duplicates give every frame, the first too', () => {
  const twice = [...all, ...all];
  fc.assert(
    fc.property(fc.shuffledSubarray(twice, { minLength: twice.length }), (datagrams) => {
      const { receiver, frames, feed } = makeReceiver({ firstSequence: 1000 });
      feed(datagrams);
      expect(indexesIn(sent, frames)).toEqual(range(0, 15));
      expect(receiver.stats.packets).toBe(all.length);
    }),
  );
});

test.each([1000, 1100, 30_000, undefined])('a late joiner told of start %s', (firstSequence) => {
  const { receiver, clock, frames, feed } = makeReceiver({ firstSequence });
  feed(all.slice(5));
  clock.advance(REORDER_WAIT_MS);
  expect(indexesIn(sent, frames)).toEqual(range(5, 15));
  expect(receiver.stats).toMatchObject({ lostPackets: 0, damagedFrames: 0 });
});

describe('loss', () => {
  function lose(source, pick) {
    const datagrams = datagramsOf(source);
    const { receiver, clock, frames, feed } = makeReceiver({ firstSequence: 1000 });
    feed(without(datagrams.flat(), ...pick(datagrams)));
    clock.advance(REORDER_WAIT_MS);
    return { ...receiver.stats, indexes: indexesIn(source, frames) };
  }

  test.each([0, 1, 2])('of packet %i of a reference frame skips to the next keyframe', (index) => {
    expect(lose(sent, (datagrams) => [datagrams[2][index]])).toMatchObject({
      indexes: [0, 1, ...range(5, 15)],
      lostPackets: 1,
      damagedFrames: 3,
    });
  });

  test.each([0, 1, 2])('of packet %i of a disposable frame costs only that frame', (index) => {
    const source = [IDR, P, B, P].map((header, place) => makeFrame(place, header));
    expect(lose(source, (datagrams) => [datagrams[2][index]]).indexes).toEqual([0, 1, 3]);
  });

  test('of the whole frame before a keyframe spares the keyframe', () => {
    expect(lose(sent, (datagrams) => datagrams[4]).indexes).toEqual(without(range(0, 15), 4));
  });

  test('of parameter sets is not covered with older ones', () => {
    const { indexes } = lose(sent, (datagrams) => [datagrams[5][0]]);
    expect(indexes).toEqual([...range(0, 5), ...range(10, 15)]);
  });

  test('of any packets never yields a partial frame, or one whose reference is missing', () => {
    const source = makeFrames(15).map((frame, tag) => {
      const header = frame.keyframe ? IDR : P;
      const more = [1000, 1000].map((size) => slice(header, size, { tag, first: false }));
      return { ...frame, nalUnits: [...frame.nalUnits, ...more] };
    });
    fc.assert(
      fc.property(fc.uniqueArray(fc.nat(76), { maxLength: 6 }), (lost) => {
        const { indexes } = lose(source, (datagrams) => lost.map((at) => datagrams.flat()[at]));
        expect(indexes).not.toContain(-1);
        indexes.forEach((index, at) => index % 5 && expect(indexes[at - 1]).toBe(index - 1));
      }),
      { numRuns: 300 },
    );
  });

  test('a packet that comes just in time is used', () => {
    const { clock, frames, feed } = makeReceiver();
    feed(without(all, all[5]));
    clock.advance(REORDER_WAIT_MS - 1);
    feed([all[5]]);
    expect(frames).toHaveLength(15);
  });
});

describe('jumps', () => {
  test.each([
    ['far ahead', 20_000, 2],
    ['far behind', 50_000, 2],
    ['a little ahead', 1500, 2],
    ['a little behind', 900, 2],
    ['at the same numbers and times', 1000, 1],
  ])('follows a sender that restarts %s', (_, firstSequence, seed) => {
    const source = makeFrames(30);
    const { clock, frames, feed } = makeReceiver();
    for (const options of [{}, { firstSequence, random: seededRandom(seed) }]) {
      for (const datagrams of datagramsOf(source, options)) {
        feed(datagrams);
        clock.advance(FRAME_MS);
      }
    }
    expect(indexesIn(source, frames)).toEqual([...range(0, 30), ...range(0, 30)]);
    expect(frames[30].timestamp - frames[29].timestamp).toBe(3000);
  });

  test('one wild packet changes nothing', () => {
    const { clock, frames, feed } = makeReceiver();
    const [[wild]] = datagramsOf(sent, { firstSequence: 20_000 });
    feed([...all.slice(0, 9), wild, wild]);
    clock.advance(1000);
    feed(all.slice(9));
    expect(indexesIn(sent, frames)).toEqual(range(0, 15));
  });

  test('runs through several sequence wraps', () => {
    const { receiver, feed } = makeReceiver({ onFrame: () => {} });
    feed(datagramsOf(makeFrames(400), { maxDatagramBytes: 22 }).flat());
    expect(receiver.stats).toMatchObject({ frames: 400, lostPackets: 0 });
    expect(receiver.report.highestSequence).toBe(999 + receiver.stats.packets);
    expect(receiver.stats.packets).toBeGreaterThan(2 ** 17);
  });
});

describe('finish', () => {
  function finishAfter(datagrams, lastSequence) {
    const setup = makeReceiver({ firstSequence: 1000 });
    const done = vi.fn(() => setup.frames.length);
    setup.feed(datagrams);
    setup.receiver.finish(lastSequence, done);
    return { ...setup, done };
  }

  test('calls back at once when all has come', () => {
    expect(finishAfter(all, LAST_SEQUENCE).done).toHaveReturnedWith(15);
  });

  test.each([0, 30])('waits for the media that it overtook after %i packets', (count) => {
    const { done, feed, clock } = finishAfter(all.slice(0, count), LAST_SEQUENCE);
    feed(all.slice(count));
    expect(done).toHaveReturnedWith(15);
    clock.advance(LINGER_MS);
    expect(done).toHaveBeenCalledOnce();
  });

  test.each([
    [LAST_SEQUENCE, 1],
    [undefined, 0],
  ])('gives up on a lost tail when the end is %s', (lastSequence, lostPackets) => {
    const { done, clock, receiver } = finishAfter(all.slice(0, -1), lastSequence);
    expect(done).not.toHaveBeenCalled();
    clock.advance(LINGER_MS);
    expect(done).toHaveReturnedWith(14);
    expect(receiver.stats).toMatchObject({ lostPackets, damagedFrames: 1 });
  });

  test('close from inside onFrame stops delivery', () => {
    const { receiver, feed, clock } = makeReceiver({
      firstSequence: 1000,
      onFrame: () => receiver.close(),
    });
    feed(all.toReversed());
    clock.advance(1000);
    expect(receiver.stats.frames).toBe(1);
  });
});

test('mutated datagrams never throw, and a clean stream plays after them', () => {
  const later = makeFrames(30);
  const clean = datagramsOf(later, { firstSequence: 1100 });
  const mutated = fc.oneof(...all.slice(0, 8).map(mutationsOf));
  fc.assert(
    fc.property(fc.array(mutated, { maxLength: 60, size: 'max' }), (junk) => {
      const { receiver, clock, frames, feed } = makeReceiver();
      for (const datagrams of [junk, ...clean]) {
        feed(datagrams);
        clock.advance(FRAME_MS);
      }
      receiver.finish(undefined, () => {});
      clock.advance(LINGER_MS);
      expect(frames.at(-1).nalUnits.at(-1).equals(later.at(-1).nalUnits.at(-1))).toBe(true);
    }),
    { numRuns: 300 },
  );
});

test("a video packet's own extension with ID 1, such as toffset, does not change its time", () => {
  const { frames, feed } = makeReceiver();
  const extended = (datagram) =>
    Buffer.concat([
      Uint8Array.of(0x90),
      datagram.subarray(1, 12),
      Buffer.from('bede000112000000', 'hex'),
      datagram.subarray(12),
    ]);
  feed(datagramsOf(makeFrames(3)).flat().map(extended));
  expect(frames.map(({ timestamp }) => timestamp - frames[0].timestamp)).toEqual([0, 3000, 6000]);
});
