/**
 * Every source to every output, through two real daemons. Each source is tried in both codecs, one
 * of them with each ffmpeg. With MCV_FULL_MATRIX set, both are tried with both.
 */
import { writeFileSync } from 'node:fs';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { ffmpeg, freePorts } from '../../io/sources/support.js';
import { Daemons, MCV, eventually, run } from '../../support/commands.js';
import { NEWER_TOOLS, lacksNewerTools, startMediaServer } from '../../support/media-server.js';
import { lacks } from '../../support/needs.js';
import { ENCODERS, frameHashes, makeClip, runLike } from '../../support/video.js';

const RAW = { h264: 'h264', h265: 'hevc' };
const FRAMES = 50;
/** Of a file that is cut off amid reordered frames, the last few are not in a row. */
const CUT = 4;

const lacksTools = lacks('ffmpeg', 'openssl');
const hasServer = !lacksTools && !lacksNewerTools();
const FFMPEGS = [['the system', process.env.PATH]];
if (hasServer) FFMPEGS.push(['the newest', `${NEWER_TOOLS}:${process.env.PATH}`]);

const sdpOf = (port, codec) =>
  `v=0\no=- 0 0 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=video ${port} RTP/AVP 96\n` +
  `a=rtpmap:96 ${codec.toUpperCase()}/90000\n${codec === 'h264' ? 'a=fmtp:96 packetization-mode=1\n' : ''}`;

const pushed = (source, ...output) => ({ source, push: output });

/** `push` is the camera's output, which starts once we listen. `publish` starts before we call. */
const SOURCES = {
  MP4: ({ clip }) => ({ source: clip('mp4'), loop: true }),
  'Annex B': ({ clip, codec }) => ({ source: clip(codec), loop: true }),
  Matroska: ({ clip }) => ({ source: clip('mkv'), loop: true }),
  'an MPEG-TS file': ({ clip }) => ({ source: clip('ts'), loop: true }),
  'standard input': ({ codec }) => pushed('-', '-f', RAW[codec], '-'),
  RTP: ({ at }) => pushed(`rtp://${at}`, '-f', 'rtp', `rtp://${at}`),
  'an SDP file': ({ at, port, codec, file }) => {
    writeFileSync(file('camera.sdp'), sdpOf(port, codec));
    return pushed(file('camera.sdp'), '-f', 'rtp', `rtp://${at}`);
  },
  'MPEG-TS in RTP': ({ at }) => pushed(`rtp://${at}`, '-f', 'rtp_mpegts', `rtp://${at}`),
  UDP: ({ at }) => pushed(`udp://${at}`, '-f', 'mpegts', `udp://${at}`),
  'SRT, listening': ({ at }) => {
    const url = `srt://${at}?passphrase=hunter2hunter2`;
    return pushed(`${url}&listen`, '-f', 'mpegts', url);
  },
  'RTMP, listening': ({ at }) =>
    pushed(`rtmp://${at}/live/a?listen`, '-f', 'flv', `rtmp://${at}/live/a`),
  'a command with Annex B': ({ camera, codec }) => ({ command: camera('-f', RAW[codec], '-') }),
  'a command with MPEG-TS': ({ camera }) => ({ command: camera('-f', 'mpegts', '-') }),
  ...(hasServer && {
    RTSP: ({ urls }) => ({ source: urls.rtsp, publish: true }),
    RTSPS: ({ urls, pin }) => ({ source: `${urls.rtsps}#sha256=${pin}`, publish: true }),
    'SRT, calling': ({ urls }) => ({ source: urls.srt, publish: true }),
    'RTMP, calling': ({ urls }) => ({ source: urls.rtmp, publish: true }),
  }),
};

function casesFor(turn) {
  const isFull = process.env.MCV_FULL_MATRIX || FFMPEGS.length === 1;
  return Object.keys(SOURCES).flatMap((source, index) => {
    // That build of the newest ffmpeg has no SRT.
    if (source.startsWith('SRT'))
      return turn > 0 ? [] : Object.keys(RAW).map((codec) => [source, codec]);
    // ffmpeg 5.1 has no H.265 in RTMP.
    if (source.startsWith('RTMP')) return [[source, 'h264']];
    const codecs = Object.keys(RAW);
    return (isFull ? codecs : [codecs[(index + turn) % 2]]).map((codec) => [source, codec]);
  });
}

describe.skipIf(lacksTools).each(FFMPEGS)('with the ffmpeg of %s', (name, PATH) => {
  const daemons = new Daemons();
  const file = (name) => daemons.file(name);
  const env = { ...process.env, PATH };
  const wrap = (argv) => ['env', `PATH=${PATH}`, ...argv];
  const group = { codecs: ['h264', 'h265'] };
  const programs = [];
  const started = (program) => (programs.push(program), program);
  const ffmpegWith = (...args) => ['ffmpeg', '-nostdin', '-v', 'error', '-y', ...args];
  const hashes = {};
  let [server, rtspPort] = [];

  beforeAll(async () => {
    for (const codec of Object.keys(RAW)) {
      const clip = makeClip(file(`${codec}.mp4`), [...ENCODERS[codec], '-frames:v', '60']);
      ffmpeg('-stream_loop', '60', '-i', clip, '-c', 'copy', file(`${codec}.long.ts`));
      hashes[codec] = frameHashes(clip);
      for (const [kind, format] of [
        ['mkv', 'matroska'],
        ['ts', 'mpegts'],
        [codec, RAW[codec]],
      ])
        ffmpeg('-i', clip, '-c', 'copy', '-f', format, file(`${codec}.${kind}`));
    }
    rtspPort = await freePorts();
    server = hasServer && (await startMediaServer(daemons.folder));
    const rtsp = { listen: `127.0.0.1:${rtspPort}`, password: 'secret' };
    await daemons.start('alice', { group }, { wrap });
    await daemons.start('bob', { group, rtsp, record: { folder: file('recordings') } }, { wrap });
  });
  afterEach(async () => {
    await daemons.mcv('alice', 'stop', 'ops').done;
    for (const { child } of programs) child.kill('SIGKILL');
    await Promise.all(programs.splice(0).map(({ done }) => done));
    await eventually(async () =>
      expect((await daemons.get('bob', 'status')).groups[0].receiving).toEqual([]),
    );
  });
  afterAll(() => Promise.all([daemons.stopAll(), server && server.stop()]));

  async function transmit(kind, codec, port) {
    const clip = (extension) => file(`${codec}.${extension}`);
    const camera = (...output) => ffmpegWith('-re', '-i', clip('long.ts'), '-c', 'copy', ...output);
    const path = `camera${port}`;
    const given = { clip, camera, codec, file, port, at: `127.0.0.1:${port}`, pin: server.pin };
    const { source, command, loop, push, publish } = SOURCES[kind]({
      ...given,
      urls: server.urls?.(path),
    });
    if (publish) {
      started(
        run(camera('-f', 'rtsp', '-rtsp_transport', 'tcp', server.publishUrl(path)), { env }),
      );
      await server.said(new RegExp(`is publishing to path '${path}'`));
    }
    if (command) {
      daemons.configure('alice', { group, camera: { command } });
      await daemons.mcv('alice', 'reload').done;
    }
    const args = [...(source ? ['--source', source] : []), ...(loop ? ['--loop'] : [])];
    const sender = started(
      daemons.exec('alice', [...MCV, 'transmit', 'ops', ...args], { env: { PATH } }),
    );
    await sender.said(/Transmitting/);
    const stdio = ['ignore', source === '-' ? sender.child.stdin : 'ignore', 'pipe'];
    if (push) started(run(camera(...push), { env, stdio }));
    return sender;
  }

  test.each(casesFor(FFMPEGS.findIndex(([one]) => one === name)))(
    '%s in %s',
    async (kind, codec) => {
      const [port, rtp, udp] = [await freePorts(), await freePorts(), await freePorts()];
      writeFileSync(file('player.sdp'), sdpOf(rtp, codec));
      const copy = (name, ...input) => {
        const output = [
          '-map',
          '0:v',
          '-c',
          'copy',
          '-frames:v',
          `${FRAMES}`,
          '-f',
          RAW[codec],
          file(name),
        ];
        return started(run(ffmpegWith('-analyzeduration', '1M', ...input, ...output), { env }))
          .done;
      };
      const watchers = [
        'out.mp4',
        `out.${codec}`,
        `rtp://127.0.0.1:${rtp}`,
        `udp://127.0.0.1:${udp}`,
      ].map((output) => started(daemons.mcv('bob', 'watch', 'ops', '--output', output)));
      const players = [
        copy(
          'by-rtp',
          '-protocol_whitelist',
          'file,udp,rtp',
          '-localaddr',
          '127.0.0.1',
          '-i',
          file('player.sdp'),
        ),
        copy('by-udp', '-i', `udp://127.0.0.1:${udp}?localaddr=127.0.0.1`),
      ];
      await Promise.all(watchers.map(({ said }) => said(/Waiting/)));
      const sender = await transmit(kind, codec, port);
      await watchers[0].said(/Receiving/);
      const url = `rtsp://mcv:secret@127.0.0.1:${rtspPort}/ops/alice`;
      for (const by of ['tcp', 'udp'])
        players.push(copy(`by-rtsp-${by}`, '-rtsp_transport', by, '-i', url));
      expect(await Promise.all(players)).toMatchObject(players.map(() => ({ status: 0 })));
      await daemons.mcv('alice', 'stop', 'ops').done;
      expect((await sender.done).stderr).not.toMatch(/encodes|hunter2/);
      await Promise.all(watchers.map(({ done }) => done));

      const [recording] = await eventually(async () => {
        const all = await daemons.get('bob', 'recordings');
        expect(all.every(({ endedAt }) => endedAt)).toBe(true);
        return all.sort((a, b) => b.startedAt.localeCompare(a.startedAt));
      });
      const outputs = ['out.mp4', `out.${codec}`, 'by-rtp', 'by-udp', 'by-rtsp-tcp', 'by-rtsp-udp'];
      for (const output of [...outputs, `recordings/${recording.file}`]) {
        const decoded = frameHashes(file(output)).slice(0, -CUT);
        expect(decoded.length, output).toBeGreaterThan(FRAMES - 3 * CUT);
        expect(decoded, output).toEqual(runLike(decoded, hashes[codec]));
      }
    },
  );
});
