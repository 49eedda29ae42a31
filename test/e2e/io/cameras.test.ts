/** What comes with a camera's video, and what happens where its codec cannot be taken. */
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { codecOf } from '../../../src/codec/registry.js';
import { Client } from '../../../src/cli/client.js';
import { readRecords } from '../../../src/daemon/api/records.js';
import { MpegTsMuxer } from '../../../src/io/containers/mpeg-ts.js';
import { attempt } from '../../../src/runtime/errors.js';
import { boundSocket, ffmpeg, framesOf, freePorts, probe } from '../../io/sources/support.js';
import { beepOffsets, makeBeepingClip } from '../../support/audio.js';
import { Daemons, MCV, eventually, oneLine, run, unusedAddress } from '../../support/commands.js';
import { lacksNewerTools, startMediaServer } from '../../support/media-server.js';
import { lacks } from '../../support/needs.js';
import { OPS, idOf } from '../../support/team.js';
import { ENCODERS, complaintsOf, frameHashes, makeClip, shapeOf } from '../../support/video.js';

const lacksTools = lacks('ffmpeg', 'openssl');
const daemons = new Daemons();
const file = (name) => daemons.file(name);
const codecIn = (name) => JSON.parse(probe(file(name), 'stream=codec_name')).streams[0].codec_name;
const camera = (clip, ...output) =>
  run([
    'ffmpeg',
    '-nostdin',
    '-v',
    'error',
    '-re',
    '-i',
    clip,
    '-map',
    '0',
    '-c',
    'copy',
    ...output,
  ]);

beforeAll(async () => {
  if (lacksTools) return;
  const groups = [
    { ...OPS, address: daemons.address, codecs: ['h264', 'h265'] },
    { ...OPS, name: 'old', id: idOf('old'), address: unusedAddress() },
  ];
  for (const name of ['alice', 'bob']) await daemons.start(name, { groups });
});
afterAll(() => daemons.stopAll());

/** Runs `send` while bob writes to each output. `out.ts` gets what goes to a UDP output. */
async function received(outputs, send, group = 'ops') {
  const socket = await boundSocket();
  const datagrams = [];
  socket.on('message', (datagram) => datagrams.push(datagram)).setRecvBufferSize(2 ** 21);
  const watchers = outputs
    .map((output) => (output === 'out.ts' ? `udp://127.0.0.1:${socket.address().port}` : output))
    .map((output) => daemons.mcv('bob', 'watch', group, '--output', output));
  await Promise.all(watchers.map(({ said }) => said(/Waiting/)));
  await send();
  expect(await Promise.all(watchers.map(({ done }) => done))).toMatchObject(
    outputs.map(() => ({ status: 0 })),
  );
  socket.close();
  writeFileSync(file('out.ts'), Buffer.concat(datagrams));
}

const sendFile = (name) => () => daemons.mcv('alice', 'transmit', 'ops', '--source', name).done;

describe.skipIf(lacksTools).each(['h264', 'h265'])('in %s', (codec) => {
  test.each([
    ['turned.mp4', ['-metadata:s:v', 'rotate=90'], { size: '120x160' }],
    ['wide.mp4', ['-aspect', '16:9'], { pixel: '4/3' }],
    ['wide.mkv', ['-aspect', '16:9'], { pixel: '4/3' }],
  ])('%s keeps its shape at every output', async (name, args, shape) => {
    ffmpeg('-i', makeClip(file('plain.mp4'), ENCODERS[codec]), '-c', 'copy', ...args, file(name));
    const outputs = ['out.mp4', `out.${codec}`, 'out.ts'];
    await received(outputs, sendFile(name));
    expect(shapeOf(file(name))).toMatchObject(shape);
    for (const output of outputs) {
      expect(shapeOf(file(output)), output).toEqual(shapeOf(file(name)));
      expect(frameHashes(file(output)), output).toEqual(frameHashes(file(name)));
    }
  });

  test('KLV goes from one MPEG-TS to the other, from a file and over UDP', async () => {
    const key = Buffer.from('060e2b34020b01010e01030101000000', 'hex');
    const klvOf = (index) => Buffer.concat([key, Buffer.of(10, 2, 8, 0, 0, 0, 0, 0, 0, 1, index)]);
    const frames = await framesOf(makeClip(file('plain.mp4'), ENCODERS[codec]));
    const muxer = new MpegTsMuxer();
    const packets = frames.map((frame, index) =>
      muxer.frame(codecOf(frame).withKlv(frame, klvOf(index))),
    );
    writeFileSync(file('ours.ts'), Buffer.concat(packets));
    ffmpeg('-i', file('ours.ts'), '-map', '0', '-c', 'copy', file('drone.ts'));
    const url = `udp://127.0.0.1:${await freePorts()}`;
    async function sendLive() {
      const sender = daemons.mcv('alice', 'transmit', 'ops', '--source', url, '--no-audio');
      await sender.said(/Transmitting/);
      await camera(file('drone.ts'), '-f', 'mpegts', url).done;
      await sender.said(/the video stopped; still listening/);
      await daemons.mcv('alice', 'stop', 'ops').done;
    }
    // As most drones send it: with no time of its own.
    const untimed = Buffer.concat(packets);
    for (let at = 0; at < untimed.length; at += 188)
      if (untimed.readUInt16BE(at + 1) === 0x4102) untimed[at + 5 + untimed[at + 4] + 7] = 0;
    writeFileSync(file('untimed.ts'), untimed);
    for (const send of [sendFile('drone.ts'), sendFile('untimed.ts'), sendLive]) {
      await received(['out.ts'], send);
      ffmpeg('-i', file('out.ts'), '-map', '0:d', '-c', 'copy', '-f', 'data', file('klv'));
      // The last few may come after the last frame, in decoding order.
      const klv = readFileSync(file('klv'));
      expect(klv.length).toBeGreaterThan(25 * klvOf(0).length);
      expect(klv).toEqual(
        Buffer.concat(frames.map((_, index) => klvOf(index))).subarray(0, klv.length),
      );
      expect(frameHashes(file('out.ts'))).toEqual(frameHashes(file('plain.mp4')));
    }
  });
});

describe.skipIf(lacksTools)('H.265', () => {
  beforeAll(() => void makeBeepingClip(file('beeps.mp4'), 3, ENCODERS.h265));

  test('is encoded again for a group that lacks it, from a file and from a pipe', async () => {
    ffmpeg('-i', file('beeps.mp4'), '-c', 'copy', '-f', 'hevc', file('raw.h265'));
    for (const source of ['beeps.mp4', '-']) {
      const argv = [
        'sh',
        '-c',
        'exec "$@" < raw.h265',
        '-',
        ...MCV,
        'transmit',
        'old',
        '--source',
        source,
      ];
      await received(['out.mp4'], () => daemons.exec('alice', argv).done, 'old');
      expect(codecIn('out.mp4')).toBe('h264');
      expect(frameHashes(file('out.mp4'))).toHaveLength(90);
    }
  });

  test('is encoded again, with its audio in step, when it is passed on to such a group', async () => {
    async function passOn() {
      daemons.mcv('bob', 'transmit', 'ops', '--source', 'beeps.mp4', '--loop');
      await daemons.mcv('alice', 'watch', 'ops', '--output', 'seen.mp4').said(/Receiving/);
      const relay = daemons.mcv('alice', 'push', 'old', '--relay', 'bob');
      await relay.said(/Transmitting/);
      await eventually(async () => {
        const [stream] = (await daemons.get('bob', 'status')).groups[1].receiving;
        expect(stream.frames).toBeGreaterThan(130);
      });
      await daemons.mcv('bob', 'stop', 'ops').done;
    }
    await received(['out.mp4'], passOn, 'old');
    expect(codecIn('out.mp4')).toBe('h264');
    const offsets = beepOffsets(file('out.mp4')).slice(1);
    expect(offsets.length).toBeGreaterThan(1);
    expect(Math.max(...offsets.map(Math.abs))).toBeLessThan(45);
  });

  test('reaches a .h264 file, and a program that names no codec, as H.264', async () => {
    const { request, response } = new Client(daemons.socket('bob')).open('GET', 'watch', {
      target: 'ops',
    });
    request.end();
    const answer = await response;
    await received(['out.h264'], sendFile('beeps.mp4'));
    const codecs = [];
    for await (const { frame } of readRecords(answer)) if (frame) codecs.push(codecOf(frame).name);
    expect(codecs).toEqual(Array(90).fill('h264'));
    expect(frameHashes(file('out.h264'))).toHaveLength(90);
  });
});

describe.skipIf(lacksTools)('a camera that calls', () => {
  test('may come back at once in another codec', async () => {
    const url = `udp://127.0.0.1:${await freePorts()}`;
    const clips = ['h264', 'h265'].map((codec) => makeClip(file(`${codec}.mp4`), ENCODERS[codec]));
    await received(['out.mp4'], async () => {
      const sender = daemons.mcv('alice', 'transmit', 'ops', '--source', url, '--no-audio');
      await sender.said(/Transmitting/);
      for (const clip of clips) await camera(clip, '-f', 'mpegts', url).done;
      await eventually(async () => {
        const [stream] = (await daemons.get('bob', 'status')).groups[0].receiving;
        expect(stream.frames).toBeGreaterThan(50);
      });
      await daemons.mcv('alice', 'stop', 'ops').done;
    });
    expect(complaintsOf(file('out.mp4'))).toBe('');
    expect(frameHashes(file('out.mp4')).slice(0, 30)).toEqual(frameHashes(clips[0]));
  });

  test('with the wrong passphrase is reported', async () => {
    const url = `srt://127.0.0.1:${await freePorts()}?passphrase=hunter2hunter`;
    const sender = daemons.mcv('alice', 'transmit', 'ops', '--source', `${url}2&listen`);
    await sender.said(/Transmitting/);
    await camera(makeClip(file('caller.mp4')), '-f', 'mpegts', `${url}3`).done;
    await sender.said(/a caller had the wrong passphrase/);
    await daemons.mcv('alice', 'stop', 'ops').done;
  });

  test.each([
    ['rtmp', '/live/hunter2hunter2', '?', 'flv'],
    ['srt', '?passphrase=hunter2hunter2', '&', 'mpegts'],
  ])(
    'by %s is heard with its audio, and again when it is back',
    async (scheme, rest, joint, format) => {
      const url = `${scheme}://127.0.0.1:${await freePorts()}${rest}`;
      const clip = makeBeepingClip(file('caller.mp4'), 3);
      await received(['out.mp4'], async () => {
        const sender = daemons.mcv('alice', 'transmit', 'ops', '--source', `${url}${joint}listen`);
        await sender.said(/Transmitting/);
        const commandLines = readdirSync('/proc').flatMap(
          (pid) => attempt(() => readFileSync(`/proc/${pid}/cmdline`, 'latin1')) ?? [],
        );
        const listeners = commandLines.filter((line) => line.includes('\0concat\0'));
        expect(listeners).not.toEqual([]);
        expect(listeners.join()).not.toContain('hunter2');
        const second = await daemons.mcv(
          'bob',
          'transmit',
          'ops',
          '--source',
          `${url}${joint}listen`,
        ).done;
        expect(second.stderr).toEqual(oneLine('cannot listen on .* in use'));
        await camera(clip, '-f', format, url).done;
        await sender.said(/still listening/);
        while ((await camera(clip, '-f', format, url).done).status !== 0);
        await sender.said(/is back.*still listening/s);
        await daemons.mcv('alice', 'stop', 'ops').done;
      });
      // SRT drops what is still on its way when the caller hangs up.
      expect(frameHashes(file('out.mp4')).length).toBeGreaterThan(160);
      const offsets = beepOffsets(file('out.mp4'));
      expect(offsets.length).toBeGreaterThan(3);
      expect(Math.max(...offsets.map(Math.abs))).toBeLessThan(45);
    },
  );
});

describe.skipIf(lacksTools || lacksNewerTools())('an rtsps:// camera', () => {
  test('is refused unless its certificate is trusted or pinned', async () => {
    const server = await startMediaServer(daemons.folder);
    const clip = makeClip(file('long.mp4'), ['-frames:v', '3000']);
    const publisher = camera(clip, '-f', 'rtsp', '-rtsp_transport', 'tcp', server.publishUrl('a'));
    await server.said(/is publishing/);
    const { rtsps, rtsp } = server.urls('a');
    const send = (url, env) =>
      daemons.exec('alice', [...MCV, 'transmit', 'ops', '--source', url], { env });
    const pin = server.pin.replaceAll(':', '').toLowerCase();
    for (const [url, cause] of [
      [rtsps, `cannot be checked .*#sha256=${pin}`],
      [`${rtsps}#sha256=${'0'.repeat(64)}`, 'not the one that is pinned'],
      [rtsp.replace('rtsp', 'rtsps'), 'does not speak TLS'],
      [`${rtsps.replace('hunter2', 'wrong')}#sha256=${pin}`, '401 Unauthorized'],
    ])
      expect((await send(url).done).stderr).toEqual(oneLine(cause));
    await send(rtsps, { NODE_EXTRA_CA_CERTS: server.cert }).said(/Transmitting/);
    await daemons.mcv('alice', 'stop', 'ops').done;
    publisher.child.kill('SIGKILL');
    await server.stop();
  });
});
