import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { appendFile, rename, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { Store } from '../peer/stored-state.js';
import { McvError, attempt, causeOf, errorCode } from '../runtime/errors.js';
import { flushToDisk, identityOf } from '../runtime/files.js';
import { checkDisk, isFull } from './disk.js';
import type { Problems } from './problems.js';

const DAMAGED = Symbol('damaged');
/** Files that give up their room and their inode to the two drafts, when the disk is full. */
const RESERVES = ['reserve-1', 'reserve-2'];
const RESERVE_BYTES = 32 * 1024;
/** With less than this free, the disk counts as full. */
const MIN_FREE_BYTES = 4096;

function readJson(path: string): unknown {
  try {
    return JSON.parse(readFileSync(path, 'utf8'));
  } catch (error) {
    if (error instanceof SyntaxError) return DAMAGED;
    if (errorCode(error) === 'ENOENT') return undefined;
    throw new McvError('failed', `cannot read ${path}: ${causeOf(error)}`);
  }
}

/** It takes what there is. What keeps it from more, `checkDisk` names. */
async function fillReserve(path: string): Promise<void> {
  const missing = RESERVE_BYTES - ((await stat(path).catch(() => undefined))?.size ?? 0);
  // Random, or a file system that compresses would set nothing aside.
  if (missing > 0) await appendFile(path, randomBytes(missing), { mode: 0o600 }).catch(() => {});
}

/**
 * Keeps a peer's state in state.json, without making a call wait for the disk. A write goes at once
 * to `.next`, which outlasts a crash. In the background that becomes `.new`, is forced to the disk,
 * and replaces the file, which outlasts a power loss. The newest that is whole counts.
 */
export class FileStore implements Store {
  readonly #folder: string;
  readonly #path: string;
  readonly #reserves: string[];
  readonly #log: Logger;
  readonly #problems: Problems;
  /** The newest state, and whether it has yet to reach the disk. */
  #text: string | undefined;
  #isUnsaved = false;
  #identity: string | undefined;
  #hasNext = false;
  #isSettling = false;
  #settled = Promise.resolve();

  constructor(folder: string, log: Logger, problems: Problems) {
    this.#folder = folder;
    this.#path = join(folder, 'state.json');
    this.#reserves = RESERVES.map((name) => join(folder, name));
    this.#log = log;
    this.#problems = problems;
  }

  read(): unknown {
    const path = this.#path;
    const draft = [`${path}.next`, `${path}.new`]
      .map(readJson)
      .find((state) => state !== undefined && state !== DAMAGED);
    const state = draft ?? readJson(path);
    if (state !== DAMAGED) {
      this.#text = state === undefined ? undefined : `${JSON.stringify(state)}\n`;
      return state;
    }
    const isKept = attempt(() => (renameSync(path, `${path}.damaged`), true));
    this.#log.error(
      `${path} is damaged, so the daemon starts without it${isKept ? `; it is kept as ${path}.damaged` : ''}`,
    );
    return undefined;
  }

  write(state: object): void {
    this.#text = `${JSON.stringify(state)}\n`;
    this.#save(this.#text);
  }

  /** Saves the state again if that failed or its file is gone, and says if the next could fail. */
  async keep(): Promise<void> {
    const path = this.#path;
    await this.#settled;
    const identity = await identityOf(path);
    const isGone = !identity || identity !== (this.#identity ??= identity);
    if (this.#text && !this.#isSettling && (this.#isUnsaved || isGone)) this.#save(this.#text);
    await this.#settled;
    for (const reserve of this.#reserves) await fillReserve(reserve);
    if (this.#isUnsaved) return;
    try {
      await checkDisk(this.#folder, MIN_FREE_BYTES);
      if (!this.#isUnsaved) this.#problems.clear('state');
    } catch (error) {
      this.#problems.raise('state', `the next change to ${path} may be lost: ${causeOf(error)}`);
    }
  }

  #save(text: string): void {
    try {
      mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      this.#writeNext(text, this.#reserves);
      this.#isUnsaved = false;
      this.#hasNext = true;
      if (!this.#isSettling) this.#settled = this.#settle();
    } catch (error) {
      this.#hasNext = false;
      this.#report(error);
    }
  }

  async #settle(): Promise<void> {
    const path = this.#path;
    this.#isSettling = true;
    try {
      while (this.#hasNext) {
        this.#hasNext = false;
        renameSync(`${path}.next`, `${path}.new`);
        await flushToDisk(`${path}.new`);
        await rename(`${path}.new`, path);
        await flushToDisk(this.#folder);
        this.#identity = await identityOf(path);
      }
    } catch (error) {
      this.#report(error);
    } finally {
      this.#isSettling = false;
    }
  }

  #writeNext(text: string, reserves: string[]): void {
    try {
      writeFileSync(`${this.#path}.next`, text, { mode: 0o600 });
    } catch (error) {
      const [reserve, ...others] = reserves;
      if (!reserve || !isFull(error)) throw error;
      rmSync(reserve, { force: true });
      this.#writeNext(text, others);
    }
  }

  /** A disk that fails never stops a call or an alert. */
  #report(error: unknown): void {
    this.#isUnsaved = true;
    this.#problems.raise(
      'state',
      `cannot write ${this.#path}, so a restart would forget our state: ${causeOf(error)}`,
    );
  }
}
