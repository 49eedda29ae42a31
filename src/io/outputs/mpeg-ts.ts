import { systemClock } from '../../runtime/clock.js';
import { Pacer } from '../../runtime/pacer.js';
import { TS_PACKET_BYTES } from '../containers/mpeg-ts-packets.js';
import { MpegTsMuxer } from '../containers/mpeg-ts.js';
import type { Output } from './output.js';
import type { UdpSocket } from './udp-socket.js';

/** Six packets are the most that stay within our 1,200 bytes. */
const DATAGRAM_BYTES = 6 * TS_PACKET_BYTES;
/** In datagrams, so that a large keyframe does not overrun the player's socket. */
const PACE = { perMs: 8, burst: 31, tickMs: 4 };

/** Sends MPEG-TS over UDP. */
export function mpegTsOutput(socket: UdpSocket, port: number): Output {
  const muxer = new MpegTsMuxer();
  const queue: { rest: Buffer; onSent(): void }[] = [];
  const pacer = new Pacer(systemClock, PACE, () => {
    const [first] = queue;
    if (!first) return undefined;
    if (first.rest.length > 0) void socket.send(first.rest.subarray(0, DATAGRAM_BYTES), port);
    first.rest = first.rest.subarray(DATAGRAM_BYTES);
    if (first.rest.length === 0) queue.shift()!.onSent();
    return 1;
  });
  const send = (rest: Buffer): Promise<void> =>
    new Promise((onSent) => {
      queue.push({ rest, onSent });
      pacer.sendDue();
    });
  return {
    async write(frame) {
      socket.check();
      await send(muxer.frame(frame));
    },
    expectAudio: () => void (muxer.hasAudio = true),
    writeAudio: (packet) => send(muxer.audio(packet)),
    close: () => send(Buffer.alloc(0)).then(() => socket.close()),
  };
}
