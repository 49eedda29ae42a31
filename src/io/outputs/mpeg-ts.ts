import { setTimeout as delay } from 'node:timers/promises';
import { TS_PACKET_BYTES } from '../containers/mpeg-ts-packets.js';
import { MpegTsMuxer } from '../containers/mpeg-ts.js';
import type { Output } from './output.js';
import type { UdpSocket } from './udp-socket.js';

/** Six packets are the most that stay within our 1,200 bytes. */
const DATAGRAM_BYTES = 6 * TS_PACKET_BYTES;
/** A pause after this many, so that a large keyframe does not overrun the player's socket. */
const BURST_DATAGRAMS = 32;
const PAUSE_MS = 4;

/** Sends MPEG-TS over UDP. */
export function mpegTsOutput(output: UdpSocket, port: number): Output {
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
    expectAudio: () => void (muxer.hasAudio = true),
    writeAudio: (packet) => send(muxer.audio(packet)),
    close: () => work.then(() => output.close()),
  };
}
