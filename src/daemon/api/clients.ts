import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { type ErrorKind, McvError } from '../../runtime/errors.js';
import type { Gateway } from '../gateway.js';
import { type Handler, answer, apiError, urlOf } from './exchange.js';
import type { ApiError } from './notices.js';

/** Of each kind, so that no kind can crowd out another. */
const MAX_CLIENTS = 128;
const LINGER_MS = 5000;

const FOLLOWING = 'following events or video';
/** The routes that last as long as their client likes, by what such a client is doing. */
const STREAMS: Record<string, string> = {
  '/v1/events': FOLLOWING,
  '/v1/watch': FOLLOWING,
  '/v1/receptions': FOLLOWING,
  '/v1/recording': FOLLOWING,
  '/v1/proofs': FOLLOWING,
  '/v1/incident': FOLLOWING,
  '/v1/export': FOLLOWING,
  '/v1/listen': FOLLOWING,
  '/v1/transmit': 'transmitting',
  '/v1/talk': 'transmitting',
};

const tooMany = (detail: string): { error: ApiError } => ({
  error: { kind: 'failed', message: `the daemon has too many clients: ${detail}` },
});

const HTTP_STATUS: Record<ErrorKind, number> = {
  invalid: 400,
  refused: 409,
  failed: 500,
  'no-daemon': 503,
};

async function serve(
  gateway: Gateway,
  routes: Record<string, Handler>,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  try {
    const url = urlOf(request);
    const route = `${request.method} ${url.pathname}`;
    const handler = routes[route];
    if (!handler)
      return answer(response, 404, { error: { kind: 'invalid', message: `no route ${route}` } });
    const result: unknown = await handler({ gateway, peer: gateway.peer, request, response, url });
    if (result !== undefined) answer(response, 200, result);
  } catch (cause) {
    if (response.destroyed) return;
    if (!(cause instanceof McvError)) gateway.log.error({ err: cause }, 'a control request failed');
    const error = apiError(cause);
    if (response.headersSent) response.destroy();
    else answer(response, HTTP_STATUS[error.kind], { error });
  }
}

/**
 * Node closes as soon as the answer is out. A client that is still sending would then fail on its
 * next write, and never read why its video or talk has ended (RFC 9112 9.6).
 */
function lingerWhileSending(request: IncomingMessage): void {
  const { socket } = request;
  socket.destroySoon = () => {
    if (request.complete) return Socket.prototype.destroySoon.call(socket);
    socket.end();
    request.resume();
    setTimeout(() => socket.destroy(), LINGER_MS).unref();
  };
}

export interface Door {
  /** What messages call it. */
  name: string;
  server: Server;
  routes: Record<string, Handler>;
  /** Sees each request first, and returns whether it has answered it. */
  intercept?(request: IncomingMessage, response: ServerResponse): boolean;
}

/**
 * Bounds a server's clients without ever shutting a new one out, since it may bring a mayday. Of
 * those that are idle or have asked for one answer, the oldest makes way. A stream is never cut
 * off for another, so only a further stream is refused.
 */
class Clients {
  readonly #gateway: Gateway;
  readonly #door: Door;
  /** Each of these two holds its oldest first. */
  readonly #idle = new Set<Socket>();
  readonly #asking = new Set<Socket>();
  readonly #streams = new Map<string, number>();
  readonly #inHandshake = new WeakSet<Socket>();

  constructor(gateway: Gateway, door: Door) {
    const { server } = door;
    this.#gateway = gateway;
    this.#door = door;
    server.on('connection', (socket: Socket) => {
      if (server instanceof TlsServer) this.#inHandshake.add(socket);
      this.#welcome(socket);
    });
    server.on('secureConnection', (secure: Socket) => {
      // Requests name the TLS socket, which shares only its address with the one below it.
      for (const plain of this.#idle)
        if (plain.remotePort === secure.remotePort && plain.remoteAddress === secure.remoteAddress)
          this.#idle.delete(plain);
      this.#welcome(secure);
    });
    server.on('request', (request, response) => {
      const begin = (): void => this.#begin(request, response);
      // One that is pipelined behind a stream would run unseen, and never be told of its end.
      if (response.socket) begin();
      else response.once('socket', () => process.nextTick(begin));
    });
  }

  #welcome(socket: Socket): void {
    socket.once('close', () => this.#move(socket, undefined));
    this.#move(socket, this.#idle);
  }

  #begin(request: IncomingMessage, response: ServerResponse): void {
    const { socket } = request;
    if (socket.destroyed) return;
    this.#move(socket, this.#asking);
    response.once('close', () => this.#move(socket, socket.destroyed ? undefined : this.#idle));
    if (this.#door.intercept?.(request, response) || !this.#admits(request, response)) return;
    void serve(this.#gateway, this.#door.routes, request, response);
  }

  /** Whether to go on with a request. If not, its client has been told why. */
  #admits(request: IncomingMessage, response: ServerResponse): boolean {
    const doing = STREAMS[urlOf(request).pathname];
    if (!doing) return true;
    const { problems } = this.#gateway;
    const subject = `clients of ${this.#door.name}`;
    const count = (): number => this.#streams.get(doing) ?? 0;
    if (count() >= MAX_CLIENTS) {
      const refusal = tooMany(`${MAX_CLIENTS} are ${doing} through ${this.#door.name}; end some`);
      problems.raise(subject, refusal.error.message);
      answer(response, 503, refusal);
      return false;
    }
    if (doing !== FOLLOWING) lingerWhileSending(request);
    this.#move(request.socket, undefined);
    this.#streams.set(doing, count() + 1);
    response.once('close', () => {
      if (count() === MAX_CLIENTS) problems.clear(subject);
      this.#streams.set(doing, count() - 1);
    });
    return true;
  }

  #move(socket: Socket, to: Set<Socket> | undefined): void {
    this.#idle.delete(socket);
    this.#asking.delete(socket);
    if (!to || to.add(socket).size <= MAX_CLIENTS) return;
    const [oldest] = to;
    to.delete(oldest!);
    this.#dismiss(oldest!, to === this.#idle);
  }

  #dismiss(socket: Socket, isUnheard: boolean): void {
    this.#gateway.log.warn(`${this.#door.name} has too many clients, so the oldest was closed`);
    const body = `${JSON.stringify(tooMany('this one had waited longest, and made way'))}\n`;
    const head = [
      'HTTP/1.1 503 Service Unavailable',
      'connection: close',
      'content-type: application/json',
      `content-length: ${body.length}`,
      // Nothing that it asked was done, so it is safe to ask again.
      ...(isUnheard ? ['retry-after: 0'] : []),
    ].join('\r\n');
    // With bytes unsent it is amid an answer that it does not read.
    if (socket.writable && socket.writableLength === 0 && !this.#inHandshake.has(socket))
      socket.write(`${head}\r\n\r\n${body}`);
    socket.destroy();
  }
}

export function serveClients(gateway: Gateway, door: Door): void {
  new Clients(gateway, door);
}
