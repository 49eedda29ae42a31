import { once } from 'node:events';
import { connect } from 'node:net';
import fc from 'fast-check';
import { afterEach, describe, expect, test } from 'vitest';
import { codecOf } from '../../../src/codec/registry.js';
import { addressIn } from '../../../src/io/rtsp/description.js';
import {
  BadRequest,
  RequestReader,
  interleaved,
  transportIn,
} from '../../../src/io/rtsp/requests.js';
import { RtspServer } from '../../../src/io/rtsp/server.js';
import { mutationsOf } from '../../codec/h264/streams.js';
import { frame } from '../../support/team.js';

describe('requests', () => {
  const bytes = Buffer.concat([
    Buffer.from(
      'SET_PARAMETER rtsp://a/b RTSP/1.0\r\nCSeq: 1\r\nContent-Length: 5\r\n\r\n$\r\n\r\n',
    ),
    interleaved(1, Buffer.from('PLAY x RTSP/1.0\r\n\r\n')),
    Buffer.from('\r\nOPTIONS * RTSP/1.0\ncseq:2\n\n'),
  ]);

  test('are the same however the bytes are cut', () => {
    fc.assert(
      fc.property(fc.integer({ min: 1, max: bytes.length }), (step) => {
        const [reader, requests] = [new RequestReader(), []];
        for (let at = 0; at < bytes.length; at += step)
          requests.push(...reader.push(bytes.subarray(at, at + step)));
        expect(requests.map(({ method, headers }) => `${method} ${headers.get('cseq')}`)).toEqual([
          'SET_PARAMETER 1',
          'OPTIONS 2',
        ]);
      }),
    );
  });

  test('are read or refused, and hold nothing that could break an answer', () => {
    fc.assert(
      fc.property(mutationsOf(bytes), fc.string(), (damaged, text) => {
        try {
          for (const { url } of new RequestReader().push(damaged))
            expect(url).not.toMatch(/[\r\n ]/);
        } catch (error) {
          expect(error).toBeInstanceOf(BadRequest);
        }
        expect(addressIn(`rtsp://a/${text}/%${text}`)?.group ?? '').toBeTypeOf('string');
        const pair = transportIn(`RTP/AVP;client_port=${text}`, true)?.pair ?? [];
        expect(pair.every((port) => port >= 1024 && port < 65_536)).toBe(true);
      }),
      { numRuns: 1000 },
    );
  });

  test('over the limit are refused before they end', () => {
    expect(() => new RequestReader().push(Buffer.alloc(9000, 'A'))).toThrow(BadRequest);
  });

  test('name a stream in any script', () => {
    expect(addressIn('rtsp://a:1/a%2Fb/J%C3%BCrgen?audio=aac')).toMatchObject({
      group: 'a/b',
      user: 'Jürgen',
      audio: 'aac',
    });
  });
});

describe('the server', () => {
  let server;
  const outputs = [];
  afterEach(() => (outputs.splice(0), server.close()));

  async function open() {
    const content = Promise.resolve({ setup: codecOf({}).setupOf(frame(0)), hasAudio: false });
    const viewing = { content, play: (output) => outputs.push(output), close() {} };
    const view = (group) => (group === 'ops' ? { ...viewing } : undefined);
    const listen = { host: '127.0.0.1', port: 0 };
    server = await RtspServer.open({ listen, password: 'secret', view, onNotice() {} });
  }

  async function client(password = 'secret') {
    const socket = connect(server.address.port, '127.0.0.1').on('error', () => {});
    await once(socket, 'connect');
    const login = `Authorization: Basic ${btoa(`mcv:${password}`)}`;
    async function ask(method, path, ...headers) {
      socket.write(
        [`${method} rtsp://a${path} RTSP/1.0`, 'CSeq: 7', login, ...headers, '\r\n'].join('\r\n'),
      );
      return String((await once(socket, 'data'))[0]);
    }
    return { socket, ask };
  }

  async function player() {
    const { socket, ask } = await client();
    await ask('SETUP', '/ops/alice/video', 'Transport: RTP/AVP/TCP;interleaved=0-1');
    expect(await ask('PLAY', '/ops/alice')).toMatch(/^RTSP\/1.0 200 /);
    return { socket, output: outputs.at(-1) };
  }

  test('tells nothing without the password, and hangs up on guesses', async () => {
    await open();
    const { socket, ask } = await client('wrong');
    const closed = once(socket, 'close');
    for (const path of ['/ops/alice', '/none/alice', '/', '/ops/alice'])
      expect(await ask('DESCRIBE', path)).toMatch(/^RTSP\/1.0 401 /);
    await closed;
  });

  test.each([
    ['DESCRIBE', '/ops/alice', [], /^RTSP\/1.0 200 .*a=rtpmap:96 H264\/90000/s],
    ['DESCRIBE', '/none/alice', [], /^RTSP\/1.0 404 /],
    ['PLAY', '/ops/alice', [], /^RTSP\/1.0 455 /],
    ['ANNOUNCE', '/ops/alice', [], /^RTSP\/1.0 405 /],
    ['SETUP', '/ops/alice/video', ['Transport: RTP/AVP;multicast'], /^RTSP\/1.0 461 /],
  ])('answers %s %s %j', async (method, path, headers, answer) => {
    await open();
    expect(await (await client()).ask(method, path, ...headers)).toMatch(answer);
  });

  test('holds little for a reader that has stopped, and goes on serving the others', async () => {
    await open();
    const [stopped, reading] = [await player(), await player()];
    stopped.socket.pause();
    let [index, received] = [0, 0];
    reading.socket.on('data', ({ length }) => (received += length));
    while (!stopped.output.isBehind()) {
      const next = frame(index++, { bytes: 200_000 });
      await Promise.all([stopped, reading].map(({ output }) => output.write(next)));
    }
    while (received < index * 200_000) await once(reading.socket, 'data');
    expect(index).toBeLessThan(150);
    expect(reading.output.isBehind()).toBe(false);
    expect(server.readers).toBe(2);
  });

  test('lets a player in while strangers hold every connection', async () => {
    await open();
    const strangers = await Promise.all(Array.from({ length: 70 }, () => client()));
    await player();
    expect(server.readers).toBe(1);
    for (const { socket } of strangers) socket.destroy();
  });
});
