import { access, constants, statfs } from 'node:fs/promises';
import { errorCode } from '../runtime/errors.js';

/** A recording needs its video, its description and the draft of that. */
const MIN_FREE_INODES = 3;

class NoRoom extends Error {}

export const isFull = (error: unknown): boolean =>
  errorCode(error) === 'ENOSPC' || error instanceof NoRoom;

/** Rejects with the reason why `bytes` could not be written in a new file there. It writes nothing. */
export async function checkDisk(folder: string, bytes: number): Promise<void> {
  await access(folder, constants.W_OK);
  const { blocks, bavail, bsize, files, ffree } = await statfs(folder);
  // A total of 0 means that the file system keeps no such count.
  if (blocks > 0 && bavail * bsize < bytes) throw new NoRoom('the disk is full');
  if (files > 0 && ffree < MIN_FREE_INODES) throw new NoRoom('the disk has no inodes left');
}

/** The kernel reports a lack of inodes as a full disk, which `df` would deny. */
export function explained(error: unknown, folder: string): Promise<unknown> {
  if (errorCode(error) !== 'ENOSPC') return Promise.resolve(error);
  return checkDisk(folder, 1).then(
    () => error,
    (cause: unknown) => cause,
  );
}
