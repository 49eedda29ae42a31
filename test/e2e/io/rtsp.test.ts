/** The RTSP server, as players that we did not write see it. */
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { freePorts, openFrames, record, take } from '../../io/sources/support.js';
import { beepOffsets, makeBeepingClip } from '../../support/audio.js';
import { Daemons, eventually, run } from '../../support/commands.js';
import { lacksNewerTools, startMediaServer } from '../../support/media-server.js';
import { lacks } from '../../support/needs.js';
import { ENCODERS, frameHashes, makeClip, runLike } from '../../support/video.js';

describe.skipIf(lacks('ffmpeg', 'gst-launch-1.0', 'openssl'))('a stream on demand, by RTSP', () => {
  const daemons = new Daemons();
  const file = (name) => daemons.file(name);
  const group = { codecs: ['h264', 'h265'], reception: 'on-demand' };
  const ffmpeg = (...args) => run(['ffmpeg', '-nostdin', '-v', 'error', '-y', ...args]);
  const sending = async () => (await daemons.get('alice', 'status')).groups[0].sending;
  let [port, url] = [];

  beforeAll(async () => {
    port = await freePorts();
    url = `rtsp://mcv:s%3Acret@127.0.0.1:${port}/ops/alice`;
    for (const codec of group.codecs)
      makeClip(file(`${codec}.mp4`), [...ENCODERS[codec], '-frames:v', '60']);
    await daemons.start('alice', { group });
    await daemons.start('bob', {
      group,
      rtsp: { listen: `127.0.0.1:${port}`, password: 's:cret' },
    });
  });
  afterEach(() => daemons.mcv('alice', 'stop', 'ops').done);
  afterAll(() => daemons.stopAll());

  const transmit = (clip) =>
    daemons.mcv('alice', 'transmit', 'ops', '--source', clip, '--loop').said(/Transmitting/);

  function expectRunOf(clip, recorded) {
    const decoded = frameHashes(recorded).slice(0, -4);
    expect(decoded.length).toBeGreaterThan(25);
    expect(decoded).toEqual(runLike(decoded, frameHashes(clip)));
  }

  test('is listed, is sent only while it is read, and needs the password', async () => {
    await transmit(file('h264.mp4'));
    await eventually(async () => expect(await sending()).toMatchObject({ delivery: 'none' }));
    expect((await daemons.mcv('bob', 'status').done).stdout).toContain(
      `rtsp://127.0.0.1:${port}/ops/alice`,
    );
    const refused = await ffmpeg('-i', url.replace('cret', 'x'), '-f', 'null', '-').done;
    expect(refused.stderr).toMatch(/401/);
    await ffmpeg('-i', url, '-c', 'copy', '-frames:v', '40', file('out.h264')).done;
    expectRunOf(file('h264.mp4'), file('out.h264'));
    await eventually(async () => expect(await sending()).toMatchObject({ delivery: 'none' }));
  });

  test.each([
    ['h264', 'udp'],
    ['h265', 'tcp'],
  ])('plays %s in GStreamer over %s', async (codec, by) => {
    await transmit(file(`${codec}.mp4`));
    const pipeline = `rtspsrc location=${url} protocols=${by} ! rtp${codec}depay ! video/x-${codec},stream-format=byte-stream,alignment=au ! identity eos-after=50 ! filesink`;
    await run(['gst-launch-1.0', '-q', ...pipeline.split(' '), `location=${file('gst')}`]).done;
    expectRunOf(file(`${codec}.mp4`), file('gst'));
  });

  test.skipIf(lacksNewerTools()).each(['h264', 'h265'])(
    'is taken in %s by MediaMTX',
    async (codec) => {
      await transmit(file(`${codec}.mp4`));
      const server = await startMediaServer(daemons.folder, { nvr: { source: url } });
      await server.said(/\[path nvr\].*(ready|available)/);
      const input = ['-rtsp_transport', 'tcp', '-i', server.urls('nvr').rtsp];
      await ffmpeg(...input, '-c', 'copy', '-frames:v', '50', file(`nvr.${codec}`)).done;
      await server.stop();
      expectRunOf(file(`${codec}.mp4`), file(`nvr.${codec}`));
    },
  );

  test.each(['h264', 'h265'])(
    'is a camera for another gateway, from its first keyframe in %s',
    async (codec) => {
      await transmit(file(`${codec}.mp4`));
      const camera = await openFrames(url, { codecs: group.codecs });
      const frames = await take(camera, 40);
      await camera.close();
      expectRunOf(file(`${codec}.mp4`), await record(frames, file('again.mp4')));
    },
  );

  test.each(['opus', 'aac'])('has %s audio in step with its picture', async (audio) => {
    await transmit(makeBeepingClip(file('beeps.mp4'), 6));
    const out = join(daemons.folder, 'heard.mkv');
    const input = ['-rtsp_transport', 'tcp', '-i', `${url}?audio=${audio}`];
    const { stderr } = await ffmpeg('-v', 'info', ...input, '-c', 'copy', '-t', '4.3', out).done;
    expect(stderr).toContain(`Audio: ${audio}`);
    const offsets = beepOffsets(out).slice(1);
    expect(offsets.length).toBeGreaterThan(1);
    expect(Math.max(...offsets.map(Math.abs))).toBeLessThan(45);
  });

  test('goes on when its sender is killed and comes back, even in another codec', async () => {
    await transmit(file('h264.mp4'));
    const input = ['-rtsp_transport', 'tcp', '-i', url];
    const player = ffmpeg(
      ...input,
      '-vsync',
      'passthrough',
      '-flush_packets',
      '1',
      '-f',
      'framemd5',
      '-',
    );
    await player.said(/(0,.*\n){5}/);
    await daemons.kill('alice', 'SIGKILL');
    await daemons.start('alice', { group });
    await transmit(makeClip(file('red.mp4'), [...ENCODERS.h265, '-vf', 'drawbox=c=red:t=fill']));
    await player.said(/, (\w{32})\n(.*\1\n){8}/);
    player.child.kill('SIGKILL');
    const times = (await player.done).stdout.match(/(?<=^0, +)\d+/gm).map(Number);
    expect(times).toEqual(times.toSorted((a, b) => a - b));
  });
});
