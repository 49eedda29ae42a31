import { mkdir, open, realpath, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Logger } from 'pino';
import { BOX_HEAD_BYTES } from '../../io/containers/mp4-writer.js';
import { type Page, asLastPage, pagesOf } from '../../io/containers/ogg.js';
import { errorCode } from '../../runtime/errors.js';
import { checkDisk } from '../disk.js';
import { type FolderLock, lockFolder } from '../folder-lock.js';

/** Cuts off whatever follows the last whole fragment of an MP4 file. Returns the length left. */
export async function cutToWholeFragments(path: string): Promise<number> {
  const file = await open(path, 'r+');
  try {
    const { size } = await file.stat();
    const head = Buffer.alloc(BOX_HEAD_BYTES);
    let whole = 0;
    for (let at = 0; at + BOX_HEAD_BYTES <= size;) {
      await file.read(head, 0, BOX_HEAD_BYTES, at);
      const length = head.readUInt32BE();
      at += length;
      if (length < BOX_HEAD_BYTES || at > size) break;
      if (head.toString('latin1', 4) === 'mdat') whole = at;
    }
    await file.truncate(whole);
    return whole;
  } finally {
    await file.close();
  }
}

/** The same for Ogg, whose last whole page is then marked as its end. */
export async function cutToWholePages(path: string): Promise<number> {
  const file = await open(path, 'r+');
  try {
    let last: Page | undefined;
    for (const page of pagesOf(await file.readFile())) if (page.hasSamples) last = page;
    const whole = last ? last.start + last.bytes.length : 0;
    await file.truncate(whole);
    if (last) await file.write(asLastPage(last), 0, last.bytes.length, last.start);
    return whole;
  } finally {
    await file.close();
  }
}

/** The highest folder above this one that is on the same file system. */
async function mountPointOf(folder: string): Promise<string> {
  let point = await realpath(folder);
  const { dev } = await stat(point);
  while (point !== '/' && (await stat(dirname(point))).dev === dev) point = dirname(point);
  return point;
}

/** Where recordings go. What its path leads to can change at any time. */
export class Folder {
  readonly #path: string;
  readonly #log: Logger;
  #lock: FolderLock | undefined;
  #changedAt = 0;
  #mountPoint = '';
  #deepestMountPoint = '';

  constructor(path: string, log: Logger) {
    this.#path = path;
    this.#log = log;
  }

  /** Makes and locks it if need be. `read` is called whenever it is not the one that we knew. */
  async enter(read: () => Promise<void>): Promise<void> {
    if (await this.#lock?.isInPlace()) return;
    this.leave();
    await mkdir(this.#path, { recursive: true, mode: 0o750 }).catch((error: unknown) => {
      throw errorCode(error) === 'EEXIST' ? new Error('a file is in its place') : error;
    });
    const lock = await lockFolder(this.#path, this.#log);
    try {
      this.#mountPoint = await mountPointOf(this.#path);
      await read();
    } catch (error) {
      lock.release();
      throw error;
    }
    this.#lock = lock;
    if (this.#mountPoint.length > this.#deepestMountPoint.length)
      this.#deepestMountPoint = this.#mountPoint;
  }

  leave(): void {
    this.#lock?.release();
    this.#lock = undefined;
  }

  /** Whether a name has come or gone since the last call. */
  async hasChanged(): Promise<boolean> {
    const before = this.#changedAt;
    this.#changedAt = (await stat(this.#path)).mtimeMs;
    return this.#changedAt !== before;
  }

  /** Rejects with the reason why `bytes` could not go here, or not to the disk that was meant. */
  async check(bytes: number): Promise<void> {
    await checkDisk(this.#path, bytes);
    if (this.#mountPoint.length < this.#deepestMountPoint.length)
      throw new Error(
        `${this.#deepestMountPoint} is no longer mounted, so video goes to the disk below it`,
      );
  }

  /** Only a write shows that a failing disk works again. */
  async tryWriting(): Promise<void> {
    const path = join(this.#path, 'write-test.new');
    await writeFile(path, '\n', { flush: true }).finally(() => rm(path, { force: true }));
  }
}
