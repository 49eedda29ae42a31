import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, mkdirSync, openSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { McvError, causeOf } from '../runtime/errors.js';
import { identityOf } from '../runtime/files.js';
import { isAnswering } from './api/control-socket.js';

const LOCK_NAME = /^lock-[0-9a-f]{16}$/;

export interface FolderLock {
  /** False once the folder or the lock in it is deleted, renamed, replaced or unmounted. */
  isInPlace(): Promise<boolean>;
  release(): void;
}

/**
 * Keeps other daemons out of a folder. Each listens on a socket of its
 * own there and then tries the others. The kernel closes a socket with its process, so a crash
 * leaves no lock, and of two daemons that start together at least one sees the other.
 */
export async function lockFolder(folder: string, log: Logger): Promise<FolderLock> {
  const own = `lock-${randomBytes(8).toString('hex')}`;
  const server = createServer((client) => client.destroy()).unref();
  let descriptor: number | undefined;
  // Through the descriptor, since the folder's own path may be too long for a socket.
  const pathOf = (name: string): string => `/proc/self/fd/${descriptor}/${name}`;
  const release = (): void => {
    server.close();
    if (descriptor !== undefined) closeSync(descriptor);
    descriptor = undefined;
  };
  let isTaken = false;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    descriptor = openSync(folder, 'r');
    await once(server.listen(pathOf(own)), 'listening');
    for (const name of readdirSync(folder).filter((name) => LOCK_NAME.test(name) && name !== own)) {
      if (await isAnswering(pathOf(name))) isTaken = true;
      else rmSync(pathOf(name), { force: true });
    }
  } catch (error) {
    // A disk that is full or has turned read-only must not keep a gateway off the air.
    log.warn(`cannot lock ${folder}, so a second daemon would not be refused: ${causeOf(error)}`);
  }
  if (!isTaken) {
    const mark = server.listening ? join(folder, own) : folder;
    const identity = await identityOf(mark);
    const isInPlace = async (): Promise<boolean> =>
      identity !== undefined && identity === (await identityOf(mark));
    return { release, isInPlace };
  }
  release();
  throw new McvError(
    'failed',
    `another daemon is using ${folder}; stop it, or give this one its own folder`,
  );
}
