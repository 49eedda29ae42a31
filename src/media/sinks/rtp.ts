import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { systemClock } from '../../runtime/clock.js';
import { causeOf, McvError } from '../../runtime/errors.js';
import { randomBits, systemRandom } from '../../runtime/random.js';
import { RtpSender } from '../rtp/sender.js';
import { resolveHost, type RtpAddress } from '../sources/rtp-address.js';
import type { VideoSink } from './sink.js';

const MAX_DATAGRAM_BYTES = 1200;
/** The sender drops frames once its queue is long, so writers are held back before that. */
const MAX_QUEUED_FRAMES = 8;
/** A player that reads BYE before the last packets never shows them. */
const GOODBYE_DELAY_MS = 200;

/** Sends RTP to a port, and RTCP to the one above. */
export async function openRtpSink(
  { host, port }: RtpAddress,
  interfaceAddress: string | undefined,
): Promise<VideoSink> {
  const { address, multicastInterface } = await resolveHost(host, interfaceAddress);
  const cannotSend = (error: unknown): McvError =>
    new McvError('failed', `cannot send to ${host}:${port}: ${causeOf(error)}`);

  const socket = createSocket('udp4');
  try {
    await once(socket.bind(0, multicastInterface), 'listening');
    if (multicastInterface) socket.setMulticastInterface(multicastInterface);
  } catch (error) {
    socket.close();
    throw cannotSend(error);
  }

  let failure: McvError | undefined;
  let lastSend: Promise<void> = Promise.resolve();
  const waiters: (() => void)[] = [];
  socket.on('error', (error) => (failure ??= cannotSend(error)));
  const send = (datagram: Uint8Array, toPort: number): void => {
    lastSend = new Promise((resolve) =>
      socket.send(datagram, toPort, address, (error) => {
        if (error) failure ??= cannotSend(error);
        for (const wake of [resolve, ...waiters.splice(0)]) wake();
      }),
    );
  };

  const ssrc = randomBits(systemRandom, 32);
  const sender = new RtpSender({
    ssrc,
    firstSequence: randomBits(systemRandom, 16),
    cname: `mcv-${ssrc.toString(16)}`,
    clock: systemClock,
    random: systemRandom,
    maxDatagramBytes: MAX_DATAGRAM_BYTES,
    sendRtp: (datagram) => send(datagram, port),
    sendRtcp: port < 65535 ? (datagram) => send(datagram, port + 1) : undefined,
  });

  let written = 0;
  let closed: Promise<void> | undefined;
  async function close(): Promise<void> {
    await new Promise<void>((resolve) => sender.finish(resolve));
    if (written > 0) await delay(GOODBYE_DELAY_MS);
    sender.goodbye();
    await lastSend;
    await once(socket.close(), 'close');
  }

  return {
    async write(frame) {
      if (failure) throw failure;
      if (closed || frame.nalUnits.length === 0) return;
      sender.write(frame);
      written++;
      while (written - sender.stats.frames - sender.stats.droppedFrames > MAX_QUEUED_FRAMES) {
        await new Promise<void>((resolve) => waiters.push(resolve));
      }
    },
    close: () => (closed ??= close()),
  };
}
