import { setTimeout as delay } from 'node:timers/promises';
import { asBuffer } from '../../runtime/bytes.js';
import { systemClock } from '../../runtime/clock.js';
import { randomBits, systemRandom } from '../../runtime/random.js';
import { buildGoodbye, buildSenderReport, parseRtcp } from '../../wire/rtcp.js';
import { RtpSender } from '../../transport/rtp-sender.js';
import { RtpAudio } from './rtp-sound.js';
import type { Output } from './output.js';
import type { UdpSocket } from './udp-socket.js';

const MAX_DATAGRAM_BYTES = 1200;
const RTP_TIMESTAMP_OFFSET = 4;
/** The sender drops frames once its queue is long, so writers are held back before that. */
const MAX_QUEUED_FRAMES = 8;
/** A player that reads BYE before the last packets never shows them. */
const GOODBYE_DELAY_MS = 200;

/** Sends RTP to a port, and RTCP to the one above. Audio takes the next two. */
export function rtpOutput(output: UdpSocket, port: number): Output {
  const waiters: (() => void)[] = [];
  const send = (datagram: Uint8Array, toPort: number): void =>
    void output.send(datagram, toPort).then(() => waiters.splice(0).forEach((wake) => wake()));

  const ssrc = randomBits(systemRandom, 32);
  const cname = `mcv-${ssrc.toString(16)}`;
  let audio: RtpAudio | undefined;
  let firstTicks: number | undefined;
  let latestTicks = 0;
  /** What the sender adds to a frame's timestamp. */
  let videoOrigin: number | undefined;

  function sendVideo(datagram: Uint8Array): void {
    videoOrigin ??= asBuffer(datagram).readUInt32BE(RTP_TIMESTAMP_OFFSET) - firstTicks!;
    send(datagram, port);
  }

  /** Each report on the video has a twin on the audio, for the same instant. */
  function sendReports(datagram: Uint8Array): void {
    send(datagram, port + 1);
    const rtcp = parseRtcp(datagram);
    const video = rtcp?.senderReports[0];
    if (!audio || !video || videoOrigin === undefined) return;
    const ticks = latestTicks + ((video.rtpTimestamp - videoOrigin - latestTicks) | 0);
    const build = rtcp.goodbyes.length > 0 ? buildGoodbye : buildSenderReport;
    send(build(audio.report(video.ntpTimestamp, ticks), cname), port + 3);
  }

  const sender = new RtpSender({
    ssrc,
    firstSequence: randomBits(systemRandom, 16),
    cname,
    clock: systemClock,
    random: systemRandom,
    maxDatagramBytes: MAX_DATAGRAM_BYTES,
    sendRtp: sendVideo,
    sendRtcp: port < 65535 ? sendReports : undefined,
  });

  let written = 0;
  let closed: Promise<void> | undefined;
  async function close(): Promise<void> {
    await new Promise<void>((resolve) => sender.finish(resolve));
    if (written > 0) await delay(GOODBYE_DELAY_MS);
    sender.goodbye();
    await output.close();
  }

  return {
    async write(frame) {
      output.check();
      if (closed || frame.nalUnits.length === 0) return;
      firstTicks ??= frame.timestamp;
      latestTicks = frame.timestamp;
      sender.write(frame);
      written++;
      while (written - sender.stats.frames - sender.stats.droppedFrames > MAX_QUEUED_FRAMES) {
        await new Promise<void>((resolve) => waiters.push(resolve));
      }
    },
    expectAudio() {
      if (port + 3 <= 65535) audio ??= new RtpAudio(systemRandom);
    },
    writeAudio(packet) {
      if (audio && !closed) send(audio.datagramOf(packet), port + 2);
    },
    close: () => (closed ??= close()),
  };
}
