import { once } from 'node:events';
import { createServer } from 'node:net';
import { NalType, nalType } from '../../../src/codec/h264/nal.js';
import { buildRtp } from '../../../src/wire/rtp.js';
import { packetize } from '../../../src/codec/h264/packetizer.js';

const isParameterSet = (nal) => [NalType.sps, NalType.pps].includes(nalType(nal));

/**
 * An RTSP camera on loopback that has its SPS and PPS only in the SDP. It sends each client all of
 * `frames` at once and of any `audio` (G.711) and then falls silent.
 */
export async function rtspCamera(frames, audio = undefined) {
  const sets = frames[0].nalUnits.filter(isParameterSet);
  const sdp = [
    ...['v=0', 'o=- 0 0 IN IP4 127.0.0.1', 's=camera', 'c=IN IP4 127.0.0.1', 't=0 0'],
    ...['m=video 0 RTP/AVP 96', 'a=rtpmap:96 H264/90000', 'a=control:video'],
    'a=fmtp:96 packetization-mode=1;sprop-parameter-sets=' +
      sets.map((nal) => Buffer.from(nal).toString('base64')).join(','),
    ...(audio ? ['m=audio 0 RTP/AVP 0', 'a=control:audio'] : []),
    '',
  ].join('\r\n');
  const camera = { clients: new Set(), refusing: false };

  function play(client) {
    const send = (channel, type, packet) => {
      // ffmpeg takes a timestamp of 0 for none, and would count from the second packet.
      const rtp = buildRtp(type, { ...packet, timestamp: packet.timestamp + 1 });
      client.write(Buffer.concat([Buffer.from([36, channel, rtp.length >> 8, rtp.length]), rtp]));
    };
    let sequence = 1;
    let samples = 0;
    for (const { nalUnits, timestamp } of frames) {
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
      const head = [
        camera.refusing ? 'RTSP/1.0 401 Unauthorized' : 'RTSP/1.0 200 OK',
        ...[`CSeq: ${number}`, 'Session: 1', `Content-Length: ${body.length}`],
        `Transport: RTP/AVP/TCP;unicast;${/interleaved=\S+/.exec(data)?.[0] ?? ''}`,
      ];
      client.write(`${head.join('\r\n')}\r\n\r\n${body}`);
      if (method === 'PLAY') play(client);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(camera, {
    url: `rtsp://admin:hunter2@127.0.0.1:${server.address().port}/live?token=hunter2`,
    hangUp: () => camera.clients.forEach((client) => client.end()),
    /** Resolves only once every client has gone. */
    stop: () => once(server.close(), 'close'),
  });
}
