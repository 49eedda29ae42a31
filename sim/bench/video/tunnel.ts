/** Makes a contender of programs that carry UDP datagrams from one host's loopback to others'. */
import { spawn } from 'node:child_process';
import type { Socket } from 'node:dgram';
import { setTimeout as sleep } from 'node:timers/promises';
import { sleepUntil } from '../../lab/requests.js';
import { type Started, cannot } from '../../programs.js';
import type { Contender, Route } from './contender.js';
import { type Delivery, bytesOf } from './pictures.js';
import { joiner, piecesOf } from './pieces.js';
import type { Rig } from './rig.js';

// A receiver cannot ask for what came before its first packet or after its last. A link in use is
// up for longer than a clip, so a filler keeps this one up before and after.
const FILLER = Buffer.alloc(1);
const FILLER_MS = 50;
const WARM_UP_MS = 1500;

const HAND_OVER_SOCKET = `
  const socket = require('node:dgram').createSocket('udp4');
  socket.bind(0, '127.0.0.1', () => process.send('', socket, () => process.exit()));`;
const SOCKET_BUFFER_BYTES = 2 ** 22;

/** Each function resolves once its program is ready. */
export interface Ends {
  /** Starts a program that takes datagrams at `port`. */
  sender(port: number): Promise<Started>;
  /** Starts a program that hands datagrams to `port`. */
  receiver(host: string, port: number): Promise<Started>;
}

interface Tunnel {
  name: string;
  datagramBytes: number;
  ends(rig: Rig, route: Route): Ends | Promise<Ends>;
}

const INPUT_PORT = 5000;

/** Two streams in one lab need a multicast address and a port each. */
export const groupOf = ({ emergency }: Route): [string, number] =>
  emergency ? ['239.79.0.2', 6002] : ['239.79.0.1', 6000];

/** A socket stays in the namespace where it was made, so this process can time both ends. */
function socketIn({ network }: Rig, host: string): Promise<Socket> {
  const [program, ...args] = network.command(host, [process.execPath, '-e', HAND_OVER_SOCKET]);
  return new Promise((resolve, reject) => {
    spawn(program!, args, { stdio: ['ignore', 'ignore', 'inherit', 'ipc'] })
      .on('message', (_, socket) => resolve((socket as Socket).unref()))
      .on('close', () => reject(cannot(`open a socket in ${host}`, 'its program ended')));
  });
}

export const tunnelled = (tunnel: Tunnel): Contender => ({
  name: tunnel.name,
  async open(rig, route, clip) {
    const ends = await tunnel.ends(rig, route);
    const input = await socketIn(rig, route.sender);
    const outputs = await Promise.all(route.receivers.map((host) => socketIn(rig, host)));
    const sentAtMs: number[] = [];
    const received = outputs.map((socket) => {
      const frames: Buffer[] = [];
      const delaysMs = clip.frames.map(() => Infinity);
      socket.setRecvBufferSize(SOCKET_BUFFER_BYTES);
      socket.on(
        'message',
        joiner((index, bytes) => {
          frames.push(bytes);
          delaysMs[index] = performance.now() - sentAtMs[index]!;
        }),
      );
      return (): Delivery => ({ annexB: Buffer.concat(frames), delaysMs });
    });
    const programs = await Promise.all([
      ...route.receivers.map((host, index) => ends.receiver(host, outputs[index]!.address().port)),
      ends.sender(INPUT_PORT),
    ]);
    const complaints: string[] = [];
    for (const { ended } of programs)
      void ended.then(({ complaint }) => complaints.push(complaint));

    const write = (datagram: Buffer): void => input.send(datagram, INPUT_PORT, '127.0.0.1');
    const filler = setInterval(write, FILLER_MS, FILLER).unref();
    await sleep(WARM_UP_MS);
    return {
      async send() {
        const [startMs, { signal }] = [performance.now(), new AbortController()];
        for (const [index, timed] of clip.frames.entries()) {
          await sleepUntil(startMs + timed.sendAtMs, signal);
          sentAtMs.push(performance.now());
          piecesOf(index, bytesOf([timed]), tunnel.datagramBytes).forEach(write);
          filler.refresh();
        }
      },
      stop() {
        clearInterval(filler);
        for (const socket of [input, ...outputs]) socket.close();
        if (complaints[0])
          return Promise.reject(cannot(`keep ${tunnel.name} running`, complaints[0]));
        return Promise.resolve(received.map((delivery) => delivery()));
      },
    };
  },
});
