import { USUAL_CODEC } from '../../src/codec/registry.js';
import { seededRandom } from '../../src/runtime/random.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { RtpReceiver } from '../../src/transport/rtp-receiver.js';
import { RtpSender, newStreamTime } from '../../src/transport/rtp-sender.js';
import { IDR, P, PPS, SPS, slice } from '../codec/h264/streams.js';

export const SSRC = 0xcafe0001;
export const FRAME_MS = 1000 / 30;

export function makeSender(options = {}) {
  const clock = options.clock ?? new VirtualClock();
  const [rtp, sentAtMs, rtcp] = [[], [], []];
  const sender = new RtpSender({
    ssrc: SSRC,
    firstSequence: 1000,
    cname: 'alice',
    clock,
    random: seededRandom(1),
    maxDatagramBytes: 1200,
    codecOf: () => USUAL_CODEC,
    time: newStreamTime(options.random ?? seededRandom(1)),
    sendRtp: ({ packets }) => {
      rtp.push(...packets);
      sentAtMs.push(...packets.map(() => clock.now()));
    },
    sendRtcp: (datagram) => rtcp.push(datagram),
    ...options,
  });
  return { clock, sender, rtp, sentAtMs, rtcp };
}

export function makeReceiver(options = {}) {
  const clock = options.clock ?? new VirtualClock();
  const frames = [];
  const receiver = new RtpReceiver({
    codecFor: () => USUAL_CODEC,
    clock,
    onFrame: (frame) => frames.push(frame),
    ...options,
  });
  const feed = (datagrams) => datagrams.forEach((datagram) => receiver.receive(datagram));
  return { clock, receiver, frames, feed };
}

/** At the default size a frame takes three packets, and a keyframe one more for its SPS and PPS. */
export const makeFrame = (index, header, size = 3000) => ({
  nalUnits: [...(header === IDR ? [SPS, PPS] : []), slice(header, size, { tag: index })],
  timestamp: index * 3000,
  keyframe: header === IDR,
});

export const makeFrames = (length, keyframeEvery = 5) =>
  Array.from({ length }, (_, index) => makeFrame(index, index % keyframeEvery ? P : IDR));

/** The datagrams of each frame. */
export function datagramsOf(frames, options) {
  const { clock, sender, rtp } = makeSender(options);
  return frames.map((frame) => {
    sender.write(frame);
    clock.advance(1000);
    return rtp.splice(0);
  });
}

const contentOf = (frame) => frame.nalUnits.map((nal) => Buffer.from(nal).toString('hex')).join();

/** Where each received frame stands among those sent; -1 if its bytes match none. */
export function indexesIn(sent, received) {
  const contents = sent.map(contentOf);
  return received.map((frame) => contents.indexOf(contentOf(frame)));
}

export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
