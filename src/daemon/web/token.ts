import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { causeOf } from '../../runtime/errors.js';
import { replacePrivateFile } from '../../runtime/files.js';
import { RecentMap } from '../../runtime/recent.js';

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

/** For a wall screen. No recording has this name, so it is no pass. */
export const viewTokenOf = (token: string): string =>
  `mcv1view_${passFor(token, '/view-only').slice(0, 32)}`;

const TICKET_MS = 30_000;
const MAX_TICKETS = 16;

/** Each starts one download. Its address stays in the browser's history, so it must not work again. */
export class Tickets {
  readonly #expiries = new RecentMap<string, number>(MAX_TICKETS);

  issue(): string {
    const ticket = randomBytes(24).toString('base64url');
    this.#expiries.set(ticket, performance.now() + TICKET_MS);
    return ticket;
  }

  redeem(ticket: string): boolean {
    const expiry = this.#expiries.get(ticket) ?? 0;
    this.#expiries.delete(ticket);
    return performance.now() < expiry;
  }
}

export function isSameSecret(given: string, secret: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(secret));
}
