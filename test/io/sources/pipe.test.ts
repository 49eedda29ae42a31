import { readFileSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { toAnnexB } from '../../../src/codec/annex-b.js';
import { feedFromPipe } from '../../../src/io/sources/pipe.js';
import { Playout } from '../../../src/io/sources/playout.js';
import { packageFile } from '../../../src/runtime/package-file.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';
import { playedFrom } from './support.js';
import { bytesOf, framesOf } from './support.js';

const sample = await framesOf('sample');
const long = [sample, sample, sample].flat();
const annexB = (frames) => toAnnexB(frames.flatMap(({ nalUnits }) => nalUnits));

function pipe() {
  const clock = new VirtualClock();
  const input = new PassThrough();
  const playout = new Playout(clock);
  playout.endWith(feedFromPipe(input, playout, clock));
  const frames = [];
  return {
    input,
    frames,
    playout,
    async read() {
      for await (const frame of playedFrom(playout)) frames.push(frame);
    },
    async pass(frameCount, write = (index) => void index) {
      for (let index = 0; index < frameCount; index++) {
        write(index);
        await turn();
        clock.advance(1000 / 30);
      }
      await turn();
    },
  };
}

describe('a pipe', () => {
  it('paces a file that comes late and waits long for permission, and loses nothing', async () => {
    const { input, frames, read, pass } = pipe();
    await pass(60);
    input.end(annexB(long));
    await pass(300);
    const reading = read();
    await pass(200);
    expect(frames.length).toBeGreaterThanOrEqual(199);
    expect(frames.length).toBeLessThanOrEqual(201);
    await pass(170);
    await reading;
    expect(bytesOf(frames)).toEqual(bytesOf(long));
  });

  it('does not carry a starting backlog into live video as delay', async () => {
    const { input, frames, playout, read, pass } = pipe();
    void read();
    input.write(annexB(long.slice(0, 25)));
    await pass(50, (index) => input.write(annexB([long[25 + index]])));
    // Annex B shows that a frame is whole only when the next one is.
    expect(frames).toHaveLength(75 - 2);
    await playout.close();
  });

  it('starts live video from its latest keyframe', async () => {
    const { input, frames, read, pass } = pipe();
    await pass(100, (index) => input.write(annexB([sample[index]])));
    input.end();
    await read();
    expect(bytesOf(frames)).toEqual(bytesOf(sample.slice(90, 100)));
  });

  it('refuses a container', async () => {
    const { input, read } = pipe();
    input.end(readFileSync(packageFile('assets/sample.mp4')));
    await expect(read()).rejects.toThrow(/raw H.264/);
  });
});
