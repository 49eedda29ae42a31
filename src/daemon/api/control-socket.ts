import { once } from 'node:events';
import { lstatSync, mkdirSync, unlinkSync } from 'node:fs';
import { type Server, createServer } from 'node:http';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import { McvError, causeOf, errorCode } from '../../runtime/errors.js';

const MAX_CLIENTS = 128;
/** The kernel's sun_path, less its closing zero. Node would cut a longer path short. */
const MAX_SOCKET_PATH_BYTES = 107;

export async function isAnswering(socketPath: string): Promise<boolean> {
  const probe = connect(socketPath);
  try {
    await once(probe, 'connect');
    return true;
  } catch (error) {
    if (['ECONNREFUSED', 'ENOENT'].includes(errorCode(error) ?? '')) return false;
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
