/** The folder of this user's standing lab. Whoever makes it is the lab's owner. */
import { existsSync, lstatSync, mkdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../../src/cli/client.js';
import { McvError, causeOf, errorCode } from '../../../src/runtime/errors.js';
import type { Requests } from './protocol.js';

/** Longer than a new owner takes to answer, and than a dead owner's keeper takes to tidy up. */
const STALE_AFTER_MS = 5000;
const POLL_MS = 50;

/** Always a folder of our own inside the user's, because it is removed with all that it holds. */
const labFolder = (): string =>
  resolve(process.env.MCV_LAB_DIR || tmpdir(), `mcv-lab-${process.getuid?.()}`);

export const ownerSocket = (folder: string): string => join(folder, 'lab.sock');

/** Another user could make the folder first, and so choose what `lab exec` runs. */
export function ownerClient(): Client {
  const folder = labFolder();
  const found = lstatSync(folder, { throwIfNoEntry: false });
  if (found && (!found.isDirectory() || found.uid !== process.getuid?.() || found.mode & 0o077)) {
    throw new McvError(
      'failed',
      `${folder} is not a private folder of yours: remove it, or set MCV_LAB_DIR to another place`,
    );
  }
  return new Client(ownerSocket(folder));
}

export async function askOwner<Name extends keyof Requests>(
  name: Name,
  argument: Parameters<Requests[Name]>[0],
): Promise<Awaited<ReturnType<Requests[Name]>>> {
  try {
    const answer = await ownerClient().post(name, { argument });
    return answer as Awaited<ReturnType<Requests[Name]>>;
  } catch (error) {
    if (!(error instanceof McvError) || error.kind !== 'no-daemon') throw error;
    throw new McvError('no-daemon', 'no lab is up; start one with "mcv-sim lab up --peers 3"');
  }
}

/** Whether a lab is up or on its way. What a dead one has left is cleared. */
export async function isLabAlive(): Promise<boolean> {
  const folder = labFolder();
  const staleAtMs = performance.now() + STALE_AFTER_MS;
  while (existsSync(folder)) {
    const answer = ownerClient().post('ping');
    if (await answer.then(Boolean, () => false)) return true;
    if (performance.now() > staleAtMs) rmSync(folder, { recursive: true, force: true });
    else await sleep(POLL_MS);
  }
  return false;
}

export async function claimLabFolder(): Promise<string> {
  const folder = labFolder();
  while (!(await isLabAlive())) {
    try {
      mkdirSync(folder, { mode: 0o700 });
      return folder;
    } catch (error) {
      if (errorCode(error) === 'EEXIST') continue;
      throw new McvError('failed', `cannot make ${folder}: ${causeOf(error)}`);
    }
  }
  throw new McvError(
    'failed',
    'a lab is already up: end it with "mcv-sim lab down", or set MCV_LAB_DIR for a second one',
  );
}
