import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { openOutput } from '../../../../src/io/outputs/open.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { frameHashes, makeClip } from '../../../support/video.js';
import { framesOf, probe, record, showTimes } from '../../../io/sources/support.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const later = (frames, ticks) => frames.map((f) => ({ ...f, timestamp: f.timestamp + ticks }));

describe.skipIf(lacks('ffmpeg', 'ffprobe'))('a recording, to ffmpeg', () => {
  const B_FRAMES = ['-bf', '3', '-b_strategy', '0'];

  it('plays up to the last second or so if the recorder dies between keyframes', async () => {
    const clip = makeClip(at('long.mp4'), [...B_FRAMES, '-g', '300', '-frames:v', '150']);
    const output = await openOutput(at('killed.mp4'), {});
    for (const frame of await framesOf(clip)) await output.write(frame);
    const hashes = frameHashes(at('killed.mp4'));
    await output.close();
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
