import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { Store } from '../peer/memory.js';
import { McvError, causeOf, errorCode } from '../runtime/errors.js';
import { flushToDisk } from '../runtime/files.js';
import type { Problems } from './problems.js';

const DAMAGED = Symbol('damaged');

function readJson(path: string): unknown {
  try {
    return JSON.parse(readFileSync(path, 'utf8'));
  } catch (error) {
    if (error instanceof SyntaxError) return DAMAGED;
    if (errorCode(error) === 'ENOENT') return undefined;
    throw new McvError('failed', `cannot read ${path}: ${causeOf(error)}`);
  }
}

/**
 * Keeps a peer's state in state.json, without making a call wait for the disk. A write goes at once
 * to `.next`, which outlasts a crash. In the background that becomes `.new`, is forced to the disk,
 * and replaces the file, which outlasts a power loss. The newest that is whole counts.
 */
export class FileStore implements Store {
  readonly #folder: string;
  readonly #path: string;
  readonly #log: Logger;
  readonly #problems: Problems;
  #hasNext = false;
  #isSettling = false;

  constructor(folder: string, log: Logger, problems: Problems) {
    this.#folder = folder;
    this.#path = join(folder, 'state.json');
    this.#log = log;
    this.#problems = problems;
  }

  read(): unknown {
    const path = this.#path;
    const draft = [`${path}.next`, `${path}.new`]
      .map(readJson)
      .find((state) => state !== undefined && state !== DAMAGED);
    const state = draft ?? readJson(path);
    if (state !== DAMAGED) return state;
    renameSync(path, `${path}.damaged`);
    this.#log.error(
      `${path} is damaged, so the daemon starts without it; it is kept as ${path}.damaged`,
    );
    return undefined;
  }

  write(state: object): void {
    try {
      mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      writeFileSync(`${this.#path}.next`, `${JSON.stringify(state)}\n`, { mode: 0o600 });
      this.#hasNext = true;
      if (!this.#isSettling) void this.#settle();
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
        this.#problems.clear('state');
        await flushToDisk(`${path}.new`);
        await rename(`${path}.new`, path);
        await flushToDisk(this.#folder);
      }
    } catch (error) {
      this.#report(error);
    } finally {
      this.#isSettling = false;
    }
  }

  /** A disk that fails never stops a call or an alert. */
  #report(error: unknown): void {
    this.#problems.raise(
      'state',
      `cannot write ${this.#path}, so a restart would forget our state: ${causeOf(error)}`,
    );
  }
}
