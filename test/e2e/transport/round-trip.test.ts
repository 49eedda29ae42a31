import { execFile, execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { toAnnexB } from '../../../src/codec/annex-b.js';
import { NalType, nalType } from '../../../src/codec/h264/nal.js';
import { rtpSsrc } from '../../../src/wire/rtp.js';
import { LINGER_MS } from '../../../src/transport/rtp-receiver.js';
import { parseRtcp } from '../../../src/wire/rtcp.js';
import { lacks, REAL_CLIPS } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { frameHashes, makeClip } from '../../support/video.js';
import { readFrames } from '../../codec/h264/streams.js';
import { datagramsOf, makeReceiver } from '../../transport/harness.js';

const folder = scratchFolder();
const clip = (args, name = 'clip.h264') => makeClip(join(folder, name), args.split(' '));
const isParameterSet = (nal) => [NalType.sps, NalType.pps].includes(nalType(nal));

function receive(datagrams, options) {
  const { receiver, clock, frames, feed } = makeReceiver(options);
  feed(datagrams);
  receiver.finish(undefined, () => {});
  clock.advance(LINGER_MS);
  return frames;
}

function decode(frames) {
  const file = join(folder, 'received.h264');
  writeFileSync(file, toAnnexB(frames.flatMap((frame) => frame.nalUnits)));
  return frameHashes(file);
}

describe.skipIf(lacks('ffmpeg'))('ffmpeg decodes the same pictures', () => {
  test.each(['-bf 3', '-x264-params slices=4:aud=1', '-qp 1 -x264-params slice-max-size=1188'])(
    'after RTP, with %s',
    (args) => {
      const file = clip(args);
      const frames = receive(datagramsOf(readFrames(file)).flat());
      expect(frames).toHaveLength(30);
      expect(decode(frames)).toEqual(frameHashes(file));
    },
  );

  test('when the resolution changes', () => {
    const files = [clip('-s 160x120', 'small.h264'), clip('-s 320x180', 'large.h264')];
    const frames = receive(datagramsOf(files.flatMap(readFrames)).flat());
    expect(decode(frames)).toEqual(files.flatMap(frameHashes));
  });

  test('for a late joiner, when parameter sets came once and keyframes are 10 s apart', () => {
    const file = clip('-frames:v 310 -g 300');
    const source = readFrames(file).map((frame, index) => ({
      ...frame,
      nalUnits: frame.nalUnits.filter((nal) => index === 0 || !isParameterSet(nal)),
    }));
    const frames = receive(datagramsOf(source).slice(3).flat());
    expect(decode(frames)).toEqual(frameHashes(file).slice(300));
  });

  test.each([
    ['a late joiner', 0],
    ['a loss', 2],
  ])('with intra refresh, after %s', (_, from) => {
    const file = clip('-frames:v 60 -intra-refresh 1');
    const frames = receive(datagramsOf(readFrames(file)).toSpliced(from, 2).flat());
    expect(frames).toHaveLength(50 + from);
    expect(decode(frames).slice(-30)).toEqual(frameHashes(file).slice(-30));
  });

  test("from ffmpeg's own RTP, with parameter sets only out of band", async () => {
    const args = '-bf 2 -x264-params slices=2';
    const parameterSets = readFrames(clip(args))[0].nalUnits.filter(isParameterSet);
    const file = clip(args, 'clip.mp4');
    const socket = createSocket('udp4').bind(0, '127.0.0.1');
    onTestFinished(() => socket.close());
    await once(socket, 'listening');
    const datagrams = [];
    const goodbye = new Promise((resolve) => {
      socket.on('message', (datagram) => {
        if (rtpSsrc(datagram) !== undefined) datagrams.push(datagram);
        else if (parseRtcp(datagram).goodbyes.length > 0) resolve();
      });
    });
    const { port } = socket.address();
    const output = `-c copy -rtpflags send_bye -f rtp rtp://127.0.0.1:${port}?rtcpport=${port}`;
    await promisify(execFile)('ffmpeg', ['-nostdin', '-re', '-i', file, ...output.split(' ')]);
    await goodbye;
    expect(decode(receive(datagrams, { parameterSets }))).toEqual(frameHashes(file));
  });
});

describe.skipIf(lacks('ffmpeg', 'forensics-samples-files'))('real footage', () => {
  test.each(REAL_CLIPS)('%s arrives bit-exact', (file) => {
    const raw = join(folder, 'real.h264');
    execFileSync('ffmpeg', ['-v', 'error', '-y', '-i', file, '-c', 'copy', raw]);
    expect(decode(receive(datagramsOf(readFrames(raw)).flat()))).toEqual(frameHashes(raw));
  });
});
