import { describe, expect, it } from 'vitest';
import { toAnnexB } from '../../../src/codec/annex-b.js';
import { openOutput } from '../../../src/io/outputs/open.js';
import { RtpFollower } from '../../../src/io/sources/rtp-follower.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';
import { buildRtp } from '../../../src/wire/rtp.js';
import { boundSocket, bytesOf, framesOf, freePorts, openFrames, take } from './support.js';
import { packetize } from '../../codec/h264/streams.js';
const sample = await framesOf('sample');

describe('an RTP source', () => {
  it.each([
    ['unicast', '127.0.0.1'],
    ['multicast pinned to loopback', '239.77.9.9'],
  ])('gets every frame from an RTP sink by %s, and ends on BYE', async (_, host) => {
    const url = `rtp://${host}:${await freePorts()}`;
    const options = { interfaceAddress: '127.0.0.1' };
    const source = await openFrames(url, options);
    const received = take(source, Infinity);
    const sink = await openOutput(url, options);
    for (const frame of sample.slice(0, 40)) await sink.write(frame);
    await sink.close();
    const frames = await received;
    expect(bytesOf(frames)).toEqual(bytesOf(sample.slice(0, 40)));
    expect(frames.at(-1).timestamp).toBe(39 * 3000);
  });

  it('refuses multicast with no interface, as does the sink', async () => {
    await expect(openFrames('rtp://239.77.9.9:5004', {})).rejects.toThrow(/no interface/);
    await expect(openOutput('rtp://239.77.9.9:5004', {})).rejects.toThrow(/no interface/);
  });

  it('reports a port in use, and frees its own', async () => {
    const port = await freePorts();
    const source = await openFrames(`rtp://127.0.0.1:${port}`, {});
    await expect(openFrames(`rtp://127.0.0.1:${port}`, {})).rejects.toThrow(/in use/);
    await source.close();
    for (const freed of [port, port + 1]) (await boundSocket(freed)).close();
  });
});

describe('following senders', () => {
  function following() {
    const clock = new VirtualClock();
    const frames = [];
    const notices = [];
    const follower = new RtpFollower({
      clock,
      notify: (text) => notices.push(text),
      onFrame: (frame) => frames.push(frame),
      onEnd: () => {},
    });
    const sender = (ssrc, sequence) => (frame) =>
      packetize(frame.nalUnits, 1200).forEach((payload, index, { length }) => {
        const header = { ssrc, sequence: sequence++, timestamp: frame.timestamp };
        follower.receive(buildRtp(96, { ...header, marker: index === length - 1, payload }));
      });
    return { clock, frames, notices, follower, sender };
  }
  const clip = sample.slice(0, 20);

  it('goes on from the first frame of a camera that returns', () => {
    const { clock, frames, sender } = following();
    for (const send of [sender(1, 100), sender(2, 9000)]) {
      for (const frame of clip) {
        send(frame);
        clock.advance(33);
      }
    }
    expect(bytesOf(frames)).toEqual(bytesOf([...clip, ...clip]));
    expect(frames[20].timestamp).toBeGreaterThan(frames[19].timestamp);
  });

  it.each([
    ['between its NAL units', (nalUnits) => [toAnnexB(nalUnits).subarray(4)]],
    ['in front of each', (nalUnits) => nalUnits.map((nal) => toAnnexB([nal]))],
  ])('reads a camera that leaves start codes %s', (_, glued) => {
    const { clock, frames, follower } = following();
    let sequence = 0;
    for (const { nalUnits, timestamp } of clip) {
      const units = glued(nalUnits);
      const payloads = units[0][0] === 0 ? units : packetize(units, 1200);
      payloads.forEach((payload, index, { length }) => {
        const header = { ssrc: 1, sequence: sequence++, timestamp, marker: index === length - 1 };
        follower.receive(buildRtp(96, { ...header, payload }));
      });
      clock.advance(33);
    }
    expect(bytesOf(frames)).toEqual(bytesOf(clip));
  });

  const packetOf = (type, payload) =>
    buildRtp(type, { ssrc: 1, sequence: 1, timestamp: 0, marker: true, payload });
  const ts = Buffer.alloc(
    188 * 7,
    Buffer.concat([Buffer.of(0x47), toAnnexB(clip[0].nalUnits)], 188),
  );

  it.each([
    ['MPEG-TS with no RTP', ts],
    ['JPEG in RTP', packetOf(26, Buffer.alloc(40))],
    ['something that is not RTP', Buffer.from('hello')],
  ])('says that it gets %s', (format, datagram) => {
    const { clock, frames, notices, follower } = following();
    follower.receive(datagram);
    clock.advance(4000);
    expect(frames).toEqual([]);
    expect(notices).toEqual([expect.stringContaining(`what arrives is ${format}; `)]);
  });

  it('ignores a second sender while the first is heard', () => {
    const { clock, frames, sender } = following();
    const [first, second] = [sender(1, 100), sender(2, 9000)];
    clip.forEach((frame, index) => {
      first(frame);
      second(sample[30 + index]);
      clock.advance(33);
    });
    expect(bytesOf(frames)).toEqual(bytesOf(clip));
  });
});
