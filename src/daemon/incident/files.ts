import { appendFile, mkdir, open, readFile, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { errorCode } from '../../runtime/errors.js';
import { flushToDisk } from '../../runtime/files.js';
import { checkDisk, isFull } from '../disk.js';
import {
  FILE_BYTES,
  type IncidentEntry,
  LANES,
  LANE_FILES,
  type Lane,
  entriesIn,
} from './entry.js';

/** Left free for the state file, and for alerts. */
const MIN_FREE_BYTES = 64 * 1024;

/** Enough for a file's first few entries. */
const HEAD_BYTES = 4096;

const unlessAbsent =
  <Empty>(empty: Empty) =>
  (error: unknown): Empty => {
    if (['ENOENT', 'ENOTDIR'].includes(errorCode(error) ?? '')) return empty;
    throw error;
  };

/** The log's folder: for each lane, numbered files of JSON Lines, of which the oldest is deleted. */
export class LogFiles {
  readonly folder: string;
  readonly #fileBytes: number;
  /** The file of each lane that we know to end with a whole line. */
  readonly #whole = new Map<Lane, string>();

  constructor(folder: string, fileBytes = FILE_BYTES) {
    this.folder = folder;
    this.#fileBytes = fileBytes;
  }

  /** The numbers of a lane's files, oldest first. They count from 1. */
  async numbers(lane: Lane): Promise<number[]> {
    const pattern = new RegExp(`^${lane}-(\\d{6,12})\\.jsonl$`);
    return (await readdir(this.folder).catch(unlessAbsent([])))
      .flatMap((name) => pattern.exec(name)?.[1] ?? [])
      .map(Number)
      .sort((a, b) => a - b);
  }

  async read(lane: Lane, number: number): Promise<Iterable<IncidentEntry>> {
    return entriesIn(await readFile(this.#path(lane, number), 'utf8').catch(unlessAbsent('')));
  }

  /** The sequence number that a file begins with, if its head shows one. */
  async firstSequence(lane: Lane, number: number): Promise<number | undefined> {
    const file = await open(this.#path(lane, number)).catch(unlessAbsent(undefined));
    if (!file) return undefined;
    try {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES));
      const [first] = entriesIn(buffer.toString('utf8', 0, bytesRead));
      return first?.sequence;
    } finally {
      await file.close();
    }
  }

  /** The entry with the highest sequence number. */
  async last(): Promise<IncidentEntry | undefined> {
    let last: IncidentEntry | undefined;
    for (const lane of LANES) {
      // The newest file may hold only a torn line.
      for (const number of (await this.numbers(lane)).reverse()) {
        const entry = [...(await this.read(lane, number))].at(-1);
        if (entry && entry.sequence > (last?.sequence ?? 0)) last = entry;
        if (entry) break;
      }
    }
    return last;
  }

  /** Resolves with whether the folder had to be made. */
  async make(): Promise<boolean> {
    return (await mkdir(this.folder, { recursive: true, mode: 0o700 })) !== undefined;
  }

  /** On a full disk, the files of the least wanted lanes give way to an alert. */
  async append(lane: Lane, entries: IncidentEntry[]): Promise<void> {
    const text = entries.map((entry) => `${JSON.stringify(entry)}\n`).join('');
    for (;;) {
      try {
        return await this.#append(lane, text);
      } catch (error) {
        if (lane !== 'alerts' || !isFull(error) || !(await this.#makeRoom())) throw error;
      }
    }
  }

  async #append(lane: Lane, text: string): Promise<void> {
    const numbers = await this.numbers(lane);
    const newest = numbers.at(-1);
    const { size } = newest ? await stat(this.#path(lane, newest)) : { size: Infinity };
    const isNew = size + Buffer.byteLength(text) > this.#fileBytes;
    if (isNew) numbers.push((newest ?? 0) + 1);
    if (lane !== 'alerts') await checkDisk(this.folder, MIN_FREE_BYTES);
    const path = this.#path(lane, numbers.at(-1)!);
    const lead = isNew || this.#whole.get(lane) === path ? '' : '\n';
    this.#whole.delete(lane);
    // What comes all day long is left to the kernel's own time, which spares a memory card.
    const flush = lane !== 'positions' && lane !== 'quality';
    await appendFile(path, lead + text, { mode: 0o600, flush });
    this.#whole.set(lane, path);
    if (isNew) await flushToDisk(this.folder);
    for (const number of numbers.slice(0, -LANE_FILES[lane]))
      await rm(this.#path(lane, number), { force: true });
  }

  /** A lane's newest file stays, since its number tells a reader that older ones are gone. */
  async #makeRoom(): Promise<boolean> {
    for (const lane of ['positions', 'quality'] as const) {
      const [oldest, next] = await this.numbers(lane);
      if (!oldest || !next) continue;
      await rm(this.#path(lane, oldest));
      return true;
    }
    return false;
  }

  #path(lane: Lane, number: number): string {
    return join(this.folder, `${lane}-${String(number).padStart(6, '0')}.jsonl`);
  }
}
