import { once } from 'node:events';
import { lstatSync, mkdirSync, unlinkSync } from 'node:fs';
import { type Server, createServer } from 'node:http';
import { Server as NetServer, connect } from 'node:net';
import { dirname } from 'node:path';
import { McvError, causeOf, errorCode } from '../../runtime/errors.js';
import { identityOf } from '../../runtime/files.js';

/** The kernel's sun_path, less its closing zero. Node would cut a longer path short. */
const MAX_SOCKET_PATH_BYTES = 107;

export async function isAnswering(socketPath: string): Promise<boolean> {
  const probe = connect(socketPath);
  try {
    await once(probe, 'connect');
    return true;
  } catch (error) {
    if (['ECONNREFUSED', 'ENOENT'].includes(errorCode(error) ?? '')) return false;
    // Its queue is full.
    if (errorCode(error) === 'EAGAIN') return true;
    throw error;
  } finally {
    probe.destroy();
  }
}

/** A daemon that was killed leaves its socket behind. One that runs must keep it. */
async function clearStaleSocket(path: string): Promise<void> {
  const entry = lstatSync(path, { throwIfNoEntry: false });
  if (!entry) return;
  if (!entry.isSocket()) throw new Error('a file that is not a socket is there');
  if (await isAnswering(path)) throw new Error('another daemon is using it');
  unlinkSync(path);
}

/** For its owner and group alone. */
async function listen(server: Server, path: string): Promise<void> {
  try {
    if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) {
      throw new Error(`the path is longer than ${MAX_SOCKET_PATH_BYTES} bytes`);
    }
    mkdirSync(dirname(path), { recursive: true, mode: 0o750 });
    await clearStaleSocket(path);
    // Closing unlinks the path, so it waits until that is free. HTTP's own would drop idle clients.
    if (server.listening) NetServer.prototype.close.call(server);
    const umask = process.umask(0o117);
    server.listen({ path });
    process.umask(umask);
    await once(server, 'listening');
  } catch (error) {
    throw new McvError('failed', `cannot serve on ${path}: ${causeOf(error)}`);
  }
}

export async function listenOnSocket(path: string): Promise<Server> {
  // A transmission is one long request.
  const server = createServer({ requestTimeout: 0 });
  await listen(server, path);
  return server;
}

/** The control socket, whose file anyone who tidies a folder may delete. */
export class ControlSocket {
  readonly server: Server;
  readonly #path: string;
  #identity: string | undefined;

  private constructor(server: Server, path: string, identity: string | undefined) {
    this.server = server;
    this.#path = path;
    this.#identity = identity;
  }

  static async open(path: string): Promise<ControlSocket> {
    return new ControlSocket(await listenOnSocket(path), path, await identityOf(path));
  }

  /** Makes the file again if it is gone, and resolves with whether it was. Clients stay. */
  async restore(): Promise<boolean> {
    if (this.server.listening && this.#identity === (await identityOf(this.#path))) return false;
    await listen(this.server, this.#path);
    this.#identity = await identityOf(this.#path);
    return true;
  }
}
