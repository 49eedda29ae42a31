import { execFile } from 'node:child_process';
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import {
  bytesOf,
  ffmpeg,
  framesOf,
  freePorts,
  openFrames,
  record,
  take,
} from '../../../io/sources/support.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { frameHashes, makeClip } from '../../../support/video.js';

const folder = scratchFolder();

describe.skipIf(lacks('ffmpeg'))("ffmpeg's own RTP", () => {
  const rtpTo = (url) => ['-c', 'copy', '-f', 'rtp', '-rtpflags', 'send_bye', url];

  async function send({ sdp = false, filter = [] }) {
    const clip = makeClip(join(folder, 'clip.mp4'), ['-bf', '2', '-frames:v', '15']);
    const url = `rtp://127.0.0.1:${await freePorts()}`;
    const description = join(folder, 'stream.txt');
    if (sdp) writeFileSync(description, ffmpeg('-i', clip, '-frames:v', '0', ...rtpTo(url)));
    const source = await openFrames(sdp ? description : url, {});
    const [frames] = await Promise.all([
      take(source, Infinity),
      promisify(execFile)('ffmpeg', ['-nostdin', '-re', '-i', clip, ...filter, ...rtpTo(url)]),
    ]);
    expect(frameHashes(await record(frames, join(folder, 'out.mp4')))).toEqual(frameHashes(clip));
  }

  it('works with SPS and PPS only in the SDP', () => send({ sdp: true }));
  it('works with SPS and PPS in the stream', () =>
    send({ filter: ['-bsf:v', 'h264_mp4toannexb'] }));
  it('loses none of a 300 KB keyframe while we stall, or else has warned of that', async () => {
    const noise = ['-vf', 'scale=640:360,noise=alls=99', '-qp', '8', '-frames:v', '1'];
    const clip = makeClip(join(folder, 'noise.h264'), noise);
    expect(statSync(clip).size).toBeGreaterThan(300_000);
    const url = `rtp://127.0.0.1:${await freePorts()}`;
    const notices = [];
    const source = await openFrames(url, { onNotice: (text) => notices.push(text) });
    if (notices.length > 0) {
      await source.close();
      return expect(notices).toEqual([expect.stringMatching(/receive buffer is only \d+ KiB/)]);
    }
    // This blocks our thread until all is sent.
    ffmpeg('-i', clip, ...rtpTo(url));
    expect(bytesOf(await take(source, Infinity))).toEqual(bytesOf(await framesOf(clip)));
  });

  it('says what to do when SPS and PPS never come', async () => {
    await expect(send({})).rejects.toThrow(/h264_mp4toannexb/);
  });
});
