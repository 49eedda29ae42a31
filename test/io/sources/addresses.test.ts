import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { check } from '../../../src/cli/check.js';
import { parseConfig } from '../../../src/index.js';
import { chooseMode, modeIn } from '../../../src/io/sources/v4l2.js';
import { readUrl, urlFault } from '../../../src/runtime/urls.js';
import { OPS, idOf } from '../../support/team.js';

const PIN = 'ab'.repeat(32);

test.each([
  [
    'RTMP://0.0.0.0/live/a?listen',
    { listens: true, url: 'rtmp://0.0.0.0/live/a', port: undefined },
  ],
  [
    'srt://[::1]:9000?latency=9&listen',
    { listens: true, host: '::1', url: 'srt://[::1]:9000?latency=9' },
  ],
  ['srt://a:9000?mode=listener', { listens: true }],
  ['rtmp://a/live/listen', { listens: false }],
  [`rtsps://u:p@a/b#sha256=${'AB:'.repeat(31)}AB`, { pin: PIN, url: 'rtsps://u:p@a/b' }],
])('%s is read', (url, read) => {
  expect(urlFault(url)).toBe(false);
  expect(readUrl(url)).toMatchObject(read);
});

test.each([
  ['srt://a', 'give it a port'],
  ['srt://a:1?passphrase=short&listen', '10 to 79 characters'],
  ['udp://a', 'a UDP address is udp://HOST:PORT'],
  ['rtsp://a/b\nfile /etc/passwd', 'control characters'],
  ['rtsps://a/b#sha256=12', 'a pin ends an rtsps:// URL'],
  [`rtsp://a/b#sha256=${PIN}`, 'a pin ends an rtsps:// URL'],
  ['rtsp://a/b?listen', '?listen is for rtmp:// and srt://'],
])('%j is refused', (url, fault) => expect(urlFault(url)).toContain(fault));

test('a URL with no fault can be read, whatever its text', () => {
  const scheme = fc.constantFrom('rtsp', 'rtsps', 'rtmp', 'srt', 'udp', 'rtp');
  const part = fc.constantFrom(...":/@?#&'[]%".split(''), 'a', '1', '9000', 'listen', ' ');
  fc.assert(
    fc.property(scheme, fc.array(part), (scheme, parts) => {
      const url = `${scheme}://${parts.join('')}`;
      if (!urlFault(url))
        expect(readUrl(url)).toMatchObject({ scheme, host: expect.stringMatching(/./) });
    }),
    { numRuns: 2000 },
  );
});

describe("a device's modes", () => {
  const line = (text) => modeIn(`[video4linux2,v4l2 @ 0x55] ${text}`);
  const modes = [
    'Raw       :     yuyv422 :           YUYV 4:2:2 : 640x480 1280x720',
    'Compressed:       mjpeg :          Motion-JPEG : 1920x1080 800x600',
    'Compressed:        hevc :                 HEVC : {32-2592, 2}x{32-1944, 2}',
    'Raw       : Unsupported :     Y/CrCb 4:2:0 : 640x480',
  ].flatMap((text) => line(text) ?? []);

  test.each([
    [{}, ['h264', 'h265'], 'h265 1280,720'],
    [{}, ['h264'], 'mjpeg 800,600'],
    [{ size: '640x480' }, ['h264'], 'yuyv422 640,480'],
    [{ format: 'raw' }, ['h265'], 'yuyv422 1280,720'],
  ])('with %j and %j it takes %s', (wanted, codecs, taken) => {
    const { mode, size } = chooseMode(modes, wanted, codecs);
    expect(`${mode.format} ${size}`).toBe(taken);
  });

  test('are read from any line, or not at all', () => {
    fc.assert(
      fc.property(fc.string(), (text) => {
        const { sizes } = line(`Raw : gray : Grey : ${text}`);
        expect(sizes.flat().every(Number.isInteger)).toBe(true);
      }),
    );
  });
});

describe('the keys of cameras and players', () => {
  const peer = { version: 1, user: { id: idOf('alice'), name: 'alice' }, groups: [OPS] };

  test.each([
    [{ camera: {} }, 'camera: add "source" or "command"'],
    [{ camera: { source: 'a', command: ['b'] } }, 'camera.command: use this or "source"'],
    [{ camera: { command: 'rpicam-vid -o -' } }, 'camera.command: expected a list'],
    [{ camera: { source: 'a', rotation: 45 } }, 'camera.rotation: use 0, 90, 180 or 270'],
    [{ camera: { source: 'a', framerate: 5 } }, 'did you mean "frameRate"'],
    [{ rtsp: { listen: '127.0.0.1:8554' } }, 'rtsp.password: add a password'],
    [{ groups: [{ ...OPS, codecs: ['vp9'] }] }, 'codecs[0]: "vp9" is not known'],
    [{ groups: [{ ...OPS, wire: '3gpp', codecs: ['h265'] }] }, 'offers only H.264'],
  ])('%j is refused', (keys, message) => {
    expect(() => parseConfig({ ...peer, ...keys })).toThrow(message);
  });

  test('are kept from their first release on, and check shows no password of theirs', async () => {
    const { settings } = await check('test/released/fixtures/cameras/team.yaml');
    expect(settings.groups).toMatchObject([{ codecs: ['h264', 'h265'] }]);
    expect(settings.members).toMatchObject([
      {
        camera: {
          source: '/dev/video0',
          format: 'h264',
          size: '1280x720',
          frameRate: 30,
          rotation: 90,
        },
      },
      { camera: { command: ['gst-launch-1.0', '…', '…'] } },
      { camera: 'srt://0.0.0.0:9000/…', rtsp: { listen: '127.0.0.1:8554' } },
    ]);
    expect(JSON.stringify(settings)).not.toContain('hunter2');
  });
});
