import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Mp4Output } from '../../../src/io/outputs/mp4.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';
import { scratchFolder } from '../../support/scratch.js';
import { bytesOf, framesOf, record } from '../sources/support.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const sample = await framesOf('sample');
const later = (frames, ticks) => frames.map((f) => ({ ...f, timestamp: f.timestamp + ticks }));

describe('a recording', () => {
  it('reads back exactly, from the first keyframe on', async () => {
    const frames = await framesOf(await record(later(sample.slice(25), 2 ** 40), at('out.mp4')));
    expect(bytesOf(frames)).toEqual(bytesOf(sample.slice(30)));
    expect(frames.map(({ timestamp }) => timestamp)).toEqual(
      frames.map((_, index) => index * 3000),
    );
  });

  it('is written out when the video pauses', async () => {
    const clock = new VirtualClock();
    let output;
    const written = new Promise((write) => (output = { write, close() {} }));
    const sink = new Mp4Output(output, clock);
    await sink.write(sample[0]);
    clock.advance(1000);
    expect((await written).includes(sample[0].nalUnits.at(-1))).toBe(true);
    await sink.close();
  });

  it('keeps every frame, whatever its timestamp', async () => {
    const steps = fc.oneof(fc.integer({ min: -9000, max: 200_000 }), fc.integer());
    await fc.assert(
      fc.asyncProperty(fc.array(steps, { minLength: 20, maxLength: 20 }), async (ticks) => {
        let timestamp = 0;
        const frames = ticks.map((step, index) => ({
          ...sample[index % 7],
          timestamp: (timestamp += step),
        }));
        expect(await framesOf(await record(frames, at('any.mp4')))).toHaveLength(frames.length);
      }),
      { numRuns: 40 },
    );
  });
});
