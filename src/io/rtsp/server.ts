import { type Socket as UdpSocket, createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, type Socket, createServer } from 'node:net';
import { causeOf } from '../../runtime/errors.js';
import type { HostPort } from '../../runtime/host-port.js';
import { listenOnPort } from '../../runtime/tcp-server.js';
import { Connection, type ConnectionDeps } from './connection.js';
import { Password } from './password.js';

const MAX_CONNECTIONS = 64;

export interface RtspOptions extends Pick<ConnectionDeps, 'view'> {
  listen: HostPort;
  password: string | undefined;
  onNotice(text: string): void;
}

/** Serves streams to players (RFC 2326). It takes none in. */
export class RtspServer {
  readonly #server = createServer({ noDelay: true }, (socket) => this.#accept(socket));
  readonly #connections = new Set<Connection>();
  readonly #deps: ConnectionDeps;
  #udp: UdpSocket[] = [];

  private constructor({ view, password }: RtspOptions) {
    this.#deps = { view, password: password === undefined ? undefined : new Password(password) };
  }

  static async open(options: RtspOptions): Promise<RtspServer> {
    const rtsp = new RtspServer(options);
    await listenOnPort(rtsp.#server, options.listen);
    rtsp.#server.on('error', (error) => options.onNotice(causeOf(error)));
    await rtsp.#openUdp().catch((error: unknown) => {
      for (const socket of rtsp.#udp.splice(0)) socket.close();
      options.onNotice(`it serves only over TCP, since its UDP ports failed: ${causeOf(error)}`);
    });
    return rtsp;
  }

  get address(): HostPort {
    const { address, port } = this.#server.address() as AddressInfo;
    return { host: address, port };
  }

  get readers(): number {
    return [...this.#connections].filter(({ isPlaying }) => isPlaying).length;
  }

  async close(): Promise<void> {
    for (const connection of this.#connections) connection.close();
    this.#deps.udp = undefined;
    await Promise.all([this.#server, ...this.#udp].map((one) => once(one.close(), 'close')));
  }

  /** RTP leaves from the number of our TCP port, and RTCP from the next. */
  async #openUdp(): Promise<void> {
    const { host, port } = this.address;
    for (const offset of [0, 1]) {
      const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4');
      this.#udp.push(socket);
      await once(socket.bind(port + offset, host), 'listening');
      socket.on('error', () => {});
      socket.on('message', (_, from) => {
        for (const connection of this.#connections) connection.noteRtcp(from.address, from.port);
      });
    }
    this.#deps.udp = {
      port,
      send: (isRtcp, datagram, to, address) =>
        this.#udp[Number(isRtcp)]!.send(datagram, to, address),
    };
  }

  #accept(socket: Socket): void {
    if (this.#connections.size >= MAX_CONNECTIONS) {
      // Strangers who only hold connections open must not keep a player out.
      const stranger = [...this.#connections].find(({ isAdmitted }) => !isAdmitted);
      if (!stranger) return void socket.destroy();
      this.#connections.delete(stranger);
      stranger.close();
    }
    const connection = new Connection(socket, this.#deps);
    this.#connections.add(connection);
    socket.on('close', () => this.#connections.delete(connection));
  }
}
