import { open, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { haveOf, packed, timesHad, unpacked } from '../../src/daemon/backfill/pieces.js';
import { KeyframeIndex, groupsOf } from '../../src/daemon/recordings/groups.js';
import { minus, union, within } from '../../src/daemon/recordings/spans.js';
import { Mp4Output } from '../../src/io/outputs/mp4.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { MarkCheck, Marker, offsetOf, streamIdOf } from '../../src/transport/marks.js';
import { decodeBackfill, encodeBackfill } from '../../src/wire/backfill.js';
import { scratchFolder } from '../support/scratch.js';
import { frame } from '../support/team.js';

const scratch = scratchFolder();
const framesFrom = (first, count) =>
  Array.from({ length: count }, (_, index) => frame(first + index, { bytes: 20 }));

test('spans behave as sets of times', () => {
  const spans = fc.array(fc.tuple(fc.nat(40), fc.nat(40)), { maxLength: 6 });
  const timesIn = (all) =>
    [...Array(41).keys()].filter((at) => all.some(([from, to]) => at >= from && at < to));
  fc.assert(
    fc.property(spans, spans, fc.nat(40), (a, b, end) => {
      expect(timesIn(union(a))).toEqual(timesIn(a));
      expect(union(a).flat()).toEqual([...new Set(union(a).flat())].sort((x, y) => x - y));
      expect(timesIn(minus(union(a), union(b)))).toEqual(
        timesIn(a).filter((at) => !timesIn(b).includes(at)),
      );
      expect(timesIn(within(union(a), [5, end]))).toEqual(
        timesIn(a).filter((at) => at >= 5 && at < end),
      );
    }),
  );
});

describe('marks', () => {
  test('a span is called whole only if none of its frames and audio packets is missing', () => {
    const some = fc.uniqueArray(fc.nat(99), { maxLength: 4 });
    fc.assert(
      fc.property(
        some,
        some,
        fc.uniqueArray(fc.nat(99), { maxLength: 60 }),
        (lost, lostAudio, unheard) => {
          const [marker, whole] = [new Marker(streamIdOf(1, 2)), []];
          const check = new MarkCheck((span) => whole.push(span));
          let isDecodable = false;
          for (const [index, one] of framesFrom(0, 100).entries()) {
            const audio = { payload: Uint8Array.of(1), timestamp: one.timestamp + 1 };
            marker.noteFrame(one, true);
            marker.noteAudio(audio);
            if (one.keyframe) isDecodable = !lost.includes(index);
            if (isDecodable && !lost.includes(index)) check.noteFrame(one);
            if (!lostAudio.includes(index)) check.noteAudio(audio);
            if (!unheard.includes(index) || index % 10 === 9) check.noteMark(marker.latest);
          }
          marker.end(300_000);
          check.noteMark(marker.latest);
          const damaged = [...lost, ...lostAudio].map((index) => Math.floor(index / 10) * 30_000);
          expect(union(whole)).toEqual(
            minus([[0, 300_000]], union(damaged.map((at) => [at, at + 30_000]))),
          );
        },
      ),
    );
  });

  test("a receiver's timestamps are put on the timeline across any wrap of RTP's clock", () => {
    fc.assert(
      fc.property(
        fc.nat(2 ** 32 - 1),
        fc.nat(2 ** 40),
        fc.integer({ min: -1e6, max: 1e6 }),
        (origin, ticks, step) => {
          const timestamp = (origin + ticks + step + 2 ** 32) % 2 ** 32;
          expect(timestamp + offsetOf({ stream: streamIdOf(origin, 0), ticks }, timestamp)).toBe(
            ticks + step,
          );
        },
      ),
    );
  });
});

describe('a file', () => {
  async function bytesOf(frames) {
    const chunks = [];
    const sink = { write: async (bytes) => void chunks.push(bytes), close: async () => {} };
    const output = new Mp4Output(sink, new VirtualClock(), frames[0].timestamp);
    for (const one of frames) await output.write(one);
    await output.close();
    return Buffer.concat(chunks);
  }

  async function read(contents, from) {
    const files = [];
    const frames = [];
    try {
      for (const [index, bytes] of contents.entries()) {
        await writeFile(join(scratch, `${index}.mp4`), bytes);
        files.push({ file: await open(join(scratch, `${index}.mp4`)), index: new KeyframeIndex() });
      }
      for await (const group of groupsOf(files, from)) frames.push(...group.frames);
    } finally {
      for (const { file } of files) await file.close();
    }
    return frames;
  }

  test('files that overlap in any way are read as one timeline, from any time', async () => {
    const run = fc.tuple(fc.nat(20), fc.integer({ min: 1, max: 150 }));
    await fc.assert(
      fc.asyncProperty(
        fc.array(run, { minLength: 1, maxLength: 3 }),
        fc.nat(200),
        async (runs, from) => {
          const written = runs.map(([group, count]) => framesFrom(10 * group, count));
          const all = [...new Map(written.flat().map((one) => [one.timestamp, one])).values()];
          all.sort((a, b) => a.timestamp - b.timestamp);
          const first = all.findLastIndex(
            ({ keyframe, timestamp }) => keyframe && timestamp <= from * 3000,
          );
          const got = await read(await Promise.all(written.map(bytesOf)), from * 3000);
          const shown = ({ nalUnits, timestamp }) =>
            `${timestamp} ${Buffer.concat(nalUnits).toString('hex')}`;
          expect(got.map(shown)).toEqual(all.slice(Math.max(0, first)).map(shown));
        },
      ),
      { numRuns: 25 },
    );
  });

  test('one that is cut off anywhere gives a run of its frames, and a damaged one at worst a plain error', async () => {
    const frames = framesFrom(0, 60);
    const whole = await bytesOf(frames);
    await fc.assert(
      fc.asyncProperty(fc.nat(whole.length - 1), fc.nat(255), async (at, byte) => {
        const got = await read([whole.subarray(0, at)], 0);
        expect(got.map(({ timestamp }) => timestamp)).toEqual(
          frames.slice(0, got.length).map(({ timestamp }) => timestamp),
        );
        const damaged = Buffer.from(whole).fill(byte, at, at + 1);
        await read([damaged], 0).catch((error) => expect(error.message).toMatch(/is damaged/));
      }),
      { numRuns: 60 },
    );
  });
});

describe('a piece', () => {
  test('leaves out the frames that the asker has, which it puts back in their places', () => {
    fc.assert(
      fc.property(fc.subarray([...Array(10).keys()]), (had) => {
        const group = { ticks: 30_000, frames: framesFrom(10, 10), audio: [] };
        const ours = [{ ...group, frames: had.map((index) => group.frames[index]) }];
        const sent = packed(group, timesHad({ from: 30_000, have: haveOf(ours, 30_000) }));
        expect(sent.frames.filter(({ data }) => data.length > 0)).toHaveLength(10 - had.length);
        const piece = decodeBackfill(
          'Piece',
          encodeBackfill('Piece', { groups: [sent], end: 60_000, whole: [] }),
        );
        expect(unpacked(piece, ours)).toEqual([group]);
      }),
    );
  });

  test('that names a frame which we lack, or goes back in time, is refused', () => {
    const group = { ticks: 0, frames: framesFrom(0, 2), audio: [] };
    expect(() => unpacked({ groups: [packed(group, new Set([3000]))] }, [])).toThrow(
      'makes no sense',
    );
    expect(() => unpacked({ groups: Array(2).fill(packed(group, new Set())) }, [])).toThrow(
      'makes no sense',
    );
  });

  test.each(['Request', 'Catalogue', 'Piece'])(
    'no bytes make the reading of a %s throw',
    (name) => {
      fc.assert(
        fc.property(fc.uint8Array(), (bytes) => typeof decodeBackfill(name, bytes) !== 'string'),
      );
      expect(decodeBackfill(name, Uint8Array.of(0x0a, 0xff))).toBeUndefined();
    },
  );
});
