import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { NalType, nalType } from '../../../src/codec/h264/nal.js';
import { buildRtp } from '../../../src/wire/rtp.js';
import { packetize } from '../../codec/h264/streams.js';

const isParameterSet = (nal) => [NalType.sps, NalType.pps].includes(nalType(nal));

/**
 * An RTSP camera on loopback that has its SPS and PPS only in the SDP. It sends each client all of
 * `frames` at once and of any `audio` (G.711) and then falls silent. In place of frames, `recorded`
 * gives the `media` lines of an SDP and the RTP `packets`. `timeOfDay(seconds)` makes it send reports.
 */
export async function rtspCamera(frames, audio = undefined, { recorded, timeOfDay } = {}) {
  const sets = frames[0]?.nalUnits.filter(isParameterSet) ?? [];
  const h264 = [
    ...['m=video 0 RTP/AVP 96', 'a=rtpmap:96 H264/90000'],
    'a=fmtp:96 packetization-mode=1;sprop-parameter-sets=' +
      sets.map((nal) => Buffer.from(nal).toString('base64')).join(','),
  ];
  const sdp = [
    ...['v=0', 'o=- 0 0 IN IP4 127.0.0.1', 's=camera', 'c=IN IP4 127.0.0.1', 't=0 0'],
    ...(recorded?.media ?? h264),
    'a=control:video',
    ...(audio ? ['m=audio 0 RTP/AVP 0', 'a=control:audio'] : []),
    '',
  ].join('\r\n');
  const camera = { clients: new Set(), refusing: false, refuses: () => false };

  const udp = createSocket('udp4').unref();

  function play(client) {
    const write = (channel, bytes) => {
      if (client.udpPort) return udp.send(bytes, client.udpPort + channel, '127.0.0.1');
      client.write(
        Buffer.concat([Buffer.from([36, channel, bytes.length >> 8, bytes.length]), bytes]),
      );
    };
    // ffmpeg takes a timestamp of 0 for none, and would count from the second packet.
    const send = (channel, type, packet) =>
      write(channel, buildRtp(type, { ...packet, timestamp: packet.timestamp + 1 }));
    const report = (channel, ssrc, seconds, rate) => {
      const bytes = Buffer.alloc(28);
      [0x80c80006, ssrc, timeOfDay(seconds), 0, seconds * rate + 1].forEach((word, place) =>
        bytes.writeUInt32BE(word, 4 * place),
      );
      write(channel, bytes);
    };
    for (const packet of recorded?.packets ?? []) write(0, packet);
    let sequence = 1;
    let samples = 0;
    for (const { nalUnits, timestamp } of frames) {
      if (timeOfDay && timestamp % 90_000 === 0) {
        report(1, 7, timestamp / 90_000, 90_000);
        report(3, 8, timestamp / 90_000, 8000);
      }
      for (; samples < audio?.length && samples / 8 <= timestamp / 90; samples += 160) {
        const payload = audio.subarray(samples, samples + 160);
        send(2, 0, { ssrc: 8, sequence: samples / 160 + 1, timestamp: samples, payload });
      }
      const picture = nalUnits.filter((nal) => !isParameterSet(nal));
      packetize(picture, 1200).forEach((payload, index, { length }) => {
        const marker = index === length - 1;
        send(0, 96, { ssrc: 7, sequence: sequence++, timestamp, marker, payload });
      });
    }
  }

  const server = createServer((client) => {
    camera.clients.add(client);
    client.on('close', () => camera.clients.delete(client)).on('error', () => {});
    client.on('data', (data) => {
      const [, method, number] = /^([A-Z_]+) .*CSeq: (\d+)/s.exec(data.toString()) ?? [];
      if (!method) return;
      const body = method === 'DESCRIBE' ? sdp : '';
      const refusal = camera.refusing ? '401 Unauthorized' : camera.refuses(data.toString());
      client.udpPort ??= Number(/client_port=(\d+)/.exec(data)?.[1]) || undefined;
      const head = [
        `RTSP/1.0 ${refusal || '200 OK'}`,
        ...[`CSeq: ${number}`, 'Session: 1', `Content-Length: ${body.length}`],
        ...(/^Transport: .*/m.exec(data) ?? []),
      ];
      client.write(`${head.join('\r\n')}\r\n\r\n${body}`);
      if (method === 'PLAY' && !refusal) play(client);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(camera, {
    url: `rtsp://admin:hunter2@127.0.0.1:${server.address().port}/live?token=hunter2`,
    hangUp: () => camera.clients.forEach((client) => client.end()),
    /** Resolves only once every client has gone. */
    stop: () => once(server.close(), 'close').finally(() => udp.close()),
  });
}
