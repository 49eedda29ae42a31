import { lstatSync, mkdirSync, unlinkSync } from 'node:fs';
import { type Server, type ServerResponse, createServer } from 'node:http';
import { once } from 'node:events';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import type { Logger } from 'pino';
import { type ErrorKind, McvError, causeOf, errorCode } from '../runtime/errors.js';
import { type Exchange, apiError } from './exchange.js';
import { ROUTES } from './routes.js';

const MAX_CLIENTS = 128;
/** The kernel's sun_path, less its closing zero. Node would cut a longer path short. */
const MAX_SOCKET_PATH_BYTES = 107;
const HTTP_STATUS: Record<ErrorKind, number> = {
  invalid: 400,
  refused: 409,
  failed: 500,
  'no-daemon': 503,
};

function answer(response: ServerResponse, status: number, body: unknown): void {
  response.writeHead(status, { 'content-type': 'application/json' });
  response.end(`${JSON.stringify(body)}\n`);
}

export async function serve(exchange: Omit<Exchange, 'url'>, log: Logger): Promise<void> {
  const { request, response } = exchange;
  try {
    const url = new URL(request.url ?? '/', 'http://daemon');
    const route = `${request.method} ${url.pathname}`;
    const handler = ROUTES[route];
    if (!handler)
      return answer(response, 404, { error: { kind: 'invalid', message: `no route ${route}` } });
    const result: unknown = await handler({ ...exchange, url });
    if (result !== undefined) answer(response, 200, result);
  } catch (cause) {
    if (response.destroyed) return;
    if (!(cause instanceof McvError)) log.error({ err: cause }, 'a control request failed');
    const error = apiError(cause);
    if (response.headersSent) response.destroy();
    else answer(response, HTTP_STATUS[error.kind], { error });
  }
}

/** A daemon that was killed leaves its socket behind. One that runs must keep it. */
async function clearStaleSocket(path: string): Promise<void> {
  const entry = lstatSync(path, { throwIfNoEntry: false });
  if (!entry) return;
  if (!entry.isSocket()) throw new Error('a file that is not a socket is there');
  const probe = connect(path);
  try {
    await once(probe, 'connect');
  } catch (error) {
    if (errorCode(error) !== 'ECONNREFUSED') throw error;
    return unlinkSync(path);
  }
  probe.destroy();
  throw new Error('another daemon is using it');
}

/** Opens the control socket, for its owner and group alone. */
export async function listenOnSocket(path: string): Promise<Server> {
  // A transmission is one long request.
  const server = createServer({ requestTimeout: 0 });
  server.maxConnections = MAX_CLIENTS;
  try {
    if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) {
      throw new Error(`the path is longer than ${MAX_SOCKET_PATH_BYTES} bytes`);
    }
    mkdirSync(dirname(path), { recursive: true, mode: 0o750 });
    await clearStaleSocket(path);
    const umask = process.umask(0o117);
    server.listen({ path });
    process.umask(umask);
    await once(server, 'listening');
  } catch (error) {
    throw new McvError('failed', `cannot serve on ${path}: ${causeOf(error)}`);
  }
  return server;
}
