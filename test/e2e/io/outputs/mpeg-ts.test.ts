import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MpegTsMuxer } from '../../../../src/io/containers/mpeg-ts.js';
import { openFrames } from '../../../io/sources/support.js';
import { beepOffsets, inSync, makeBeepingClip } from '../../../support/audio.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { complaintsOf, frameHashes } from '../../../support/video.js';

describe.skipIf(lacks('ffmpeg'))('MPEG-TS', () => {
  const folder = scratchFolder();

  test('ffmpeg decodes the same B-frames from it, with the audio in step', async () => {
    const clip = makeBeepingClip(join(folder, 'clip.mp4'), 3, ['-bf', '3']);
    const source = await openFrames(clip);
    const muxer = Object.assign(new MpegTsMuxer(), { hasAudio: true });
    const chunks = [];
    source.onAudio((packet) => chunks.push(muxer.audio(packet)));
    for await (const frame of source.frames) chunks.push(muxer.frame(frame));
    await source.close();
    const file = join(folder, 'out.ts');
    writeFileSync(file, Buffer.concat(chunks));
    expect(frameHashes(file)).toEqual(frameHashes(clip));
    expect(complaintsOf(file)).toBe('');
    expect(beepOffsets(file)).toEqual(inSync(3));
  });
});
