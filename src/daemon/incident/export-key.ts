/** The key with which a gateway that has no credential signs its exports. */
import { type KeyObject, randomBytes } from 'node:crypto';
import { readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { causeOf } from '../../runtime/errors.js';
import { flushToDisk } from '../../runtime/files.js';
import { SerialQueue } from '../../runtime/serial-queue.js';
import { SECRET_BYTES, secretKey } from '../../security/primitives.js';

const FORMAT = /^mcv-export-key-1\.([\w-]{43})\s*$/;

/** Two first exports at once must not make two keys. */
const queue = new SerialQueue();

/** A disk that fails does not keep an incident from being handed over. */
async function newSecret(folder: string, path: string, log: Logger): Promise<Buffer> {
  const secret = randomBytes(SECRET_BYTES);
  try {
    const text = `mcv-export-key-1.${secret.toString('base64url')}\n`;
    await writeFile(`${path}.new`, text, { mode: 0o600, flush: true });
    await rename(`${path}.new`, path);
    await flushToDisk(folder);
    log.info(`made ${path}, a new key for signing exports`);
  } catch (error) {
    log.warn(`cannot write ${path}, so the next export gets another key: ${causeOf(error)}`);
  }
  return secret;
}

export function exportKeyIn(stateFolder: string, log: Logger): Promise<KeyObject> {
  const path = join(stateFolder, 'export-key');
  return queue.run(async () => {
    const stored = FORMAT.exec(await readFile(path, 'utf8').catch(() => ''))?.[1];
    const secret = stored ? Buffer.from(stored, 'base64url') : newSecret(stateFolder, path, log);
    return secretKey('ed25519', await secret);
  });
}
