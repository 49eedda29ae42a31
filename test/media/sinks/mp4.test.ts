import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Mp4Sink } from '../../../src/media/sinks/mp4.js';
import { openSink } from '../../../src/media/sinks/open.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { frameHashes, makeClip } from '../../support/video.js';
import { bytesOf, framesOf, probe, record, showTimes } from '../sources/support.js';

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
    const sink = new Mp4Sink(output, clock);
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

describe.skipIf(lacks('ffmpeg', 'ffprobe'))('a recording, to ffmpeg', () => {
  const B_FRAMES = ['-bf', '3', '-b_strategy', '0'];

  it('plays up to the last second or so if the recorder dies between keyframes', async () => {
    const clip = makeClip(at('long.mp4'), [...B_FRAMES, '-g', '300', '-frames:v', '150']);
    const sink = await openSink(at('killed.mp4'), {});
    for (const frame of await framesOf(clip)) await sink.write(frame);
    const hashes = frameHashes(at('killed.mp4'));
    await sink.close();
    expect(hashes.length).toBeGreaterThanOrEqual(150 - 36);
    expect(hashes).toEqual(frameHashes(clip).slice(0, hashes.length));

    const { packets } = JSON.parse(probe(at('killed.mp4'), 'packet=dts,flags'));
    expect(packets.map(({ dts }) => dts - packets[0].dts)).toEqual(packets.map((_, i) => i * 3000));
  });

  it('keeps the gap that a loss leaves', async () => {
    const clip = makeClip(at('gap.mp4'));
    const kept = (_, index) => index < 4 || index >= 20;
    const file = await record((await framesOf(clip)).filter(kept), at('out.mp4'));
    expect(frameHashes(file)).toEqual(frameHashes(clip).filter(kept));
    expect(showTimes(file).map(Math.round)).toEqual(showTimes(clip).filter(kept).map(Math.round));
  });

  it.each(['mp4', 'h264'])('goes on in one .%s when the resolution changes', async (extension) => {
    const clips = [
      makeClip(at('small.mp4')),
      makeClip(at('big.mp4'), ['-s', '320x180', '-bf', '2']),
    ];
    const frames = [...(await framesOf(clips[0])), ...later(await framesOf(clips[1]), 90_000)];
    expect(frameHashes(await record(frames, at(`sizes.${extension}`)))).toEqual(
      clips.flatMap(frameHashes),
    );
  });

  it.each([
    ['an open GOP', [...B_FRAMES, '-g', '15', '-x264-params', 'open-gop=1']],
    ['an intra refresh', ['-g', '15', '-intra-refresh', '1']],
  ])('can start at %s', async (_, args) => {
    const clip = makeClip(at('late.mp4'), [...args, '-frames:v', '60']);
    const frames = await framesOf(clip);
    const joined = frames.slice(frames.findIndex(({ keyframe }, index) => keyframe && index > 0));
    const hashes = frameHashes(await record(joined, at('out.mp4')));
    expect(hashes.length).toBeGreaterThanOrEqual(30);
    expect(hashes).toEqual(frameHashes(clip).slice(-hashes.length));
  });
});
