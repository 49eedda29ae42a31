import { setTimeout as delay } from 'node:timers/promises';
import { type AudioPacket, VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../../codec/frame.js';
import { AUDIO_CODEC, codecOf } from '../../codec/registry.js';
import { systemClock } from '../../runtime/clock.js';
import { randomBits, systemRandom } from '../../runtime/random.js';
import { type Packing, RtpSender, newStreamTime } from '../../transport/rtp-sender.js';
import type { Output } from './output.js';
import type { UdpSocket } from './udp-socket.js';

const MAX_DATAGRAM_BYTES = 1200;
/** The sender drops frames once its queue is long, so writers are held back before that. */
const MAX_QUEUED_FRAMES = 8;
/** A player that reads BYE before the last packets never shows them. */
const GOODBYE_DELAY_MS = 200;
const MAX_PORT = 65_535;

/** The same for either codec, since the player's SDP says which it is. */
export const PAYLOAD_TYPES = { video: 96, audio: 97 };
type Track = keyof typeof PAYLOAD_TYPES;

export interface RtpOutput extends Output {
  /** The first sequence number of a track, and its RTP time at timestamp 0. */
  startOf(track: Track): { sequence: number; timestamp: number };
}

/** Sends RTP to a port, and RTCP to the one above. Audio takes the next two. */
export function rtpOutput(
  socket: UdpSocket,
  port: number,
  audioCodec: Packing<AudioPacket> = AUDIO_CODEC,
): RtpOutput {
  const waiters: (() => void)[] = [];
  const send = (datagram: Uint8Array, toPort: number): void =>
    void socket.send(datagram, toPort).then(() => waiters.splice(0).forEach((wake) => wake()));
  const cname = `mcv-${randomBits(systemRandom, 32).toString(16)}`;
  const time = { ...newStreamTime(systemRandom), isFixed: true };
  const firstSequence = randomBits(systemRandom, 16);
  const senderOf = <Frame extends { timestamp: number }>(
    track: Track,
    packingOf: (frame: Frame) => Packing<Frame>,
    rtpPort: number,
  ): RtpSender<Frame> =>
    new RtpSender({
      codecOf: (frame) => ({ ...packingOf(frame), payloadType: PAYLOAD_TYPES[track] }),
      cname,
      time,
      ssrc: randomBits(systemRandom, 32),
      firstSequence,
      clock: systemClock,
      random: systemRandom,
      maxDatagramBytes: MAX_DATAGRAM_BYTES,
      sendRtp: ({ packets }) => packets.forEach((packet) => send(packet, rtpPort)),
      sendRtcp: rtpPort < MAX_PORT ? (datagram) => send(datagram, rtpPort + 1) : undefined,
    });

  const video = senderOf<VideoFrame>('video', codecOf, port);
  let audio: RtpSender<AudioPacket> | undefined;
  let written = 0;
  let closed: Promise<void> | undefined;
  async function close(): Promise<void> {
    await new Promise<void>((resolve) => video.finish(resolve));
    if (written > 0) await delay(GOODBYE_DELAY_MS);
    video.goodbye();
    audio?.goodbye();
    await socket.close();
  }

  return {
    async write(frame) {
      socket.check();
      if (closed || frame.nalUnits.length === 0) return;
      video.write(frame);
      written++;
      while (written - video.stats.frames - video.stats.droppedFrames > MAX_QUEUED_FRAMES) {
        await new Promise<void>((resolve) => waiters.push(resolve));
      }
    },
    expectAudio() {
      if (port + 3 <= MAX_PORT) audio ??= senderOf('audio', () => audioCodec, port + 2);
    },
    writeAudio: (packet) => (closed ? undefined : audio?.write(packet)),
    close: () => (closed ??= close()),
    startOf(track) {
      const pace = track === 'audio' ? audioCodec.clockRate / VIDEO_TICKS_PER_SECOND : 1;
      return { sequence: firstSequence, timestamp: Math.round(time.origin * pace) >>> 0 };
    },
  };
}
