import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { causeOf } from '../../runtime/errors.js';
import { replacePrivateFile } from '../../runtime/files.js';

/** The file holds the token alone. Its first part is the format's version. */
const FORMAT = /^mcv1_[\w-]{32}$/;

function storedToken(path: string): string | undefined {
  try {
    return FORMAT.exec(readFileSync(path, 'utf8').trim())?.[0];
  } catch {
    return undefined;
  }
}

/** It outlasts a restart, so that an open page can reconnect. */
export function tokenIn(stateFolder: string, log: Logger): string {
  const path = join(stateFolder, 'console-token');
  const stored = storedToken(path);
  if (stored) return stored;
  const token = `mcv1_${randomBytes(24).toString('base64url')}`;
  try {
    replacePrivateFile(path, `${token}\n`);
  } catch (error) {
    log.warn(
      `cannot write ${path}, so the console's token will change at the next start: ${causeOf(error)}`,
    );
  }
  return token;
}

/** Opens one recording and nothing else. A video element cannot send the token in a header. */
export function passFor(token: string, file: string): string {
  return createHmac('sha256', token).update(file).digest('base64url');
}

export function isSameSecret(given: string, secret: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(secret));
}
