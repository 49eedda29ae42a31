/** What real cameras and files get wrong. */
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { readAudio } from '../../../../src/io/sources/audio-alone.js';
import { rtspCamera } from '../../../io/sources/rtsp-camera.js';
import {
  WatchedClock,
  boundSocket,
  bytesOf,
  ffmpeg,
  framesOf,
  freePorts,
  openFrames,
  readAll,
  record,
  take,
} from '../../../io/sources/support.js';
import { eventually } from '../../../support/commands.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { frameHashes, makeClip } from '../../../support/video.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);
/** G.711 at 500 Hz. */
const tone = (seconds) =>
  Buffer.from(Array.from({ length: 8000 * seconds }, (_, index) => (index & 8 ? 0x20 : 0xa0)));
const clipOf = (count) =>
  framesOf(makeClip(at('camera.mp4'), ['-r', '30', '-g', '30', '-frames:v', `${count}`]));

/** Reads a camera for as long as `use` runs. Pauses before a restart pass at once. */
async function watching(camera, use) {
  const [clock, notices, packets] = [new WatchedClock(), [], []];
  clock.onTimer = (delayMs) => delayMs < 5000 && setImmediate(() => clock.advance(delayMs));
  const source = await openFrames(camera.url, { clock, onNotice: (text) => notices.push(text) });
  source.onAudio((packet) => packets.push(packet));
  const drain = () => take(source, Infinity);
  try {
    await use({ source, notices, packets, drain });
  } finally {
    await source.close();
    await camera.stop();
  }
}

describe.skipIf(lacks('ffmpeg'))('an RTSP camera', () => {
  it.each([-30, 600])('whose time of day steps by %i s keeps its video and audio', async (step) => {
    const timeOfDay = (seconds) => 3.9e9 + seconds + (seconds >= 2 ? step : 0);
    await watching(await rtspCamera(await clipOf(120), tone(4), { timeOfDay }), async (run) => {
      const times = (await take(run.source, 110)).map(({ timestamp }) => timestamp / 90);
      const steps = times.slice(1).map((time, index) => time - times[index]);
      expect(Math.max(...steps)).toBeLessThan(50);
      // Here they all come at once. The quick tier shows that such frames follow their arrival.
      expect(steps.filter((one) => one <= 0)).toEqual([]);
      void run.drain();
      await eventually(() => expect(run.packets.length).toBeGreaterThan(170));
      const silent = run.packets
        .slice(110, 170)
        .map(({ payload }) => Buffer.from(payload).toString('hex'));
      expect(new Set(silent).size).toBeGreaterThan(1);
      expect(run.packets.length).toBeLessThanOrEqual(205);
    });
  });

  it('that refuses TCP is read by UDP', async () => {
    const sent = await clipOf(60);
    const camera = await rtspCamera(sent);
    camera.refuses = (request) => request.includes('RTP/AVP/TCP') && '461 Unsupported Transport';
    await watching(camera, async ({ source, notices }) => {
      const file = await record(await take(source, 10), at('udp.mp4'));
      expect(frameHashes(file)).toEqual(frameHashes(at('camera.mp4')).slice(0, 10));
      expect(notices).toEqual([expect.stringContaining('so UDP is used')]);
    });
  });

  it('that refuses one connection as it reboots gets its audio back', async () => {
    const camera = await rtspCamera(await clipOf(60), tone(2));
    await watching(camera, async ({ notices, packets, drain }) => {
      void drain();
      await eventually(() => expect(packets.length).toBeGreaterThan(80));
      let refusals = 1;
      camera.refuses = () => refusals-- > 0 && '503 Service Unavailable';
      camera.hangUp();
      await eventually(() => expect(packets.length).toBeGreaterThan(160));
      expect(notices.join()).not.toContain('audio is left out');
    });
  });

  it.each([
    [
      'MJPEG',
      10,
      '-c:v mjpeg -huffman default -force_duplicated_matrix 1 -pix_fmt yuvj420p -q:v 3',
    ],
    ['MJPEG', 1, '-c:v mjpeg -huffman default -force_duplicated_matrix 1 -pix_fmt yuvj420p -q:v 3'],
    [
      'H.265 with no timing',
      10,
      '-c:v libx265 -preset ultrafast -x265-params log-level=none:vui-timing-info=0:repeat-headers=1:bframes=0',
    ],
  ])('with %s at %i frames a second keeps its picture', async (_, rate, codec) => {
    const port = await freePorts();
    const [socket, packets] = [await boundSocket(port), []];
    socket.setRecvBufferSize(2 ** 21);
    socket.on('message', (packet) => packets.push(packet));
    const input = `-v error -f lavfi -i testsrc2=s=160x120:r=${rate} -frames:v 130 -vf realtime=speed=${200 / rate}`;
    const { stdout } = await promisify(execFile)(
      'ffmpeg',
      `${input} ${codec} -f rtp rtp://127.0.0.1:${port}`.split(' '),
    );
    socket.close();
    const media = stdout.match(/^(m=|a=rtpmap).*\w/gm).map((line) => line.replace(`${port}`, '0'));
    await watching(
      await rtspCamera([], undefined, { recorded: { media, packets } }),
      async ({ source }) => {
        const file = await record(await take(source, 120), at('encoded.mp4'));
        ffmpeg(
          '-i',
          file,
          '-vf',
          'select=gte(n\\,119)',
          '-frames:v',
          '1',
          '-f',
          'rawvideo',
          '-pix_fmt',
          'gray',
          at('last.raw'),
        );
        expect(new Set(readFileSync(at('last.raw'))).size).toBeGreaterThan(100);
      },
    );
  });
});

describe.skipIf(lacks('ffmpeg'))('a microphone', () => {
  it.each([-600, 600])("is not disturbed when the gateway's clock steps by %i s", async (step) => {
    const input = ['-f', 'lavfi', '-i', `sine=d=2,asetpts='PTS+(1000+${step}*gte(T,1))/TB'`];
    const packets = [];
    for await (const packet of readAudio(input, new AbortController().signal)) packets.push(packet);
    expect(Math.abs(packets.length - 100)).toBeLessThan(3);
  });
});

describe.skipIf(lacks('ffmpeg'))('a file', () => {
  it('that is encrypted is refused as that', async () => {
    const keys = ['-encryption_key', '1'.repeat(32), '-encryption_kid', '2'.repeat(32)];
    const file = makeClip(at('secret.mp4'), ['-encryption_scheme', 'cenc-aes-ctr', ...keys]);
    await expect(openFrames(file, {})).rejects.toThrow(`cannot read ${file}: it is encrypted`);
  });

  it('that ffmpeg reads goes on after a damaged frame, and says what was left out', async () => {
    const sent = await clipOf(90);
    ffmpeg('-i', at('camera.mp4'), '-c', 'copy', '-write_crc32', '0', at('damaged.mkv'));
    const bytes = readFileSync(at('damaged.mkv'));
    bytes[bytes.indexOf(sent[40].nalUnits.at(-1)) - 3] = 1;
    writeFileSync(at('damaged.mkv'), bytes);
    const { frames, error } = await readAll(at('damaged.mkv'));
    expect(bytesOf(frames)).toEqual(bytesOf([...sent.slice(0, 40), ...sent.slice(60)]));
    expect(error.message).toContain('20 of its frames had to be left out');
  });
});
