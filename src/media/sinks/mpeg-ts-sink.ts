import { setTimeout as delay } from 'node:timers/promises';
import { TS_PACKET_BYTES } from './mpeg-ts-packets.js';
import { MpegTsMuxer } from './mpeg-ts.js';
import type { VideoSink } from './sink.js';
import type { UdpOutput } from './udp-output.js';

/** Six packets are the most that stay within our 1,200 bytes. */
const DATAGRAM_BYTES = 6 * TS_PACKET_BYTES;
/** A pause after this many, so that a large keyframe does not overrun the player's socket. */
const BURST_DATAGRAMS = 32;
const PAUSE_MS = 4;

/** Sends MPEG-TS over UDP. */
export function mpegTsSink(output: UdpOutput, port: number): VideoSink {
  const muxer = new MpegTsMuxer();
  let work = Promise.resolve();
  let burst = 0;
  const send = (bytes: Buffer): Promise<void> =>
    (work = work.then(async () => {
      for (let at = 0; at < bytes.length; at += DATAGRAM_BYTES) {
        await output.send(bytes.subarray(at, at + DATAGRAM_BYTES), port);
        if (++burst % BURST_DATAGRAMS === 0) await delay(PAUSE_MS);
      }
    }));
  return {
    async write(frame) {
      output.check();
      await send(muxer.frame(frame));
    },
    expectAudio: () => void (muxer.hasSound = true),
    writeAudio: (packet) => send(muxer.sound(packet)),
    close: () => work.then(() => output.close()),
  };
}
