import { type FileHandle, mkdir, open, readFile, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { URGENCIES } from '../../protocol/messages.js';
import { errorCode } from '../../runtime/errors.js';
import { flushToDisk } from '../../runtime/files.js';
import { Turns } from '../../runtime/turns.js';
import { lockFolder } from '../folder-lock.js';
import { INFO_FILE, type RecordingInfo, infoSchema, stemOf, writeInfo } from './info.js';
import { cutToWholeFragments } from './mend.js';

/** What a recording costs beyond its video: the JSON file, and the rest of the last block. */
const OVERHEAD_BYTES = 8192;
const MAX_RECORDINGS = 100_000;

export interface Entry {
  stem: string;
  info: RecordingInfo;
  bytes: number;
}

export type Recording = RecordingInfo & { file: string; bytes: number };

/** A folder of recordings, kept within a quota. It leaves alone every file that is not ours. */
export class Archive {
  readonly folder: string;
  quotaBytes: number;
  readonly #log: Logger;
  readonly #turns = new Turns();
  /** Oldest first. */
  #entries: Entry[] = [];
  #lastNumber = 0;
  #unlock: (() => void) | undefined;
  #isRead = false;

  constructor(folder: string, quotaBytes: number, log: Logger) {
    this.folder = folder;
    this.quotaBytes = quotaBytes;
    this.#log = log;
  }

  get usedBytes(): number {
    return this.#entries.reduce((sum, { bytes }) => sum + bytes + OVERHEAD_BYTES, 0);
  }

  /** Newest first. */
  list(): Promise<Recording[]> {
    return this.#inTurn(async () => {
      await this.#forgetRemoved();
      return this.#entries
        .map(({ stem, info, bytes }) => ({ ...info, file: `${stem}.mp4`, bytes }))
        .reverse();
    });
  }

  /** The JSON file goes first, so that no video is ever there without it. */
  create(info: RecordingInfo): Promise<{ entry: Entry; file: FileHandle }> {
    return this.#inTurn(async () => {
      const entry = { stem: stemOf(++this.#lastNumber, info), info, bytes: 0 };
      await mkdir(this.folder, { recursive: true, mode: 0o750 });
      await writeInfo(this.#path(entry, 'json'), info);
      const file = await open(this.#path(entry, 'mp4'), 'wx', 0o640);
      this.#entries.push(entry);
      await flushToDisk(this.folder);
      return { entry, file };
    });
  }

  /** Deletes as much as it takes for a recording to grow by `bytes`. */
  reserve(entry: Entry, bytes: number): Promise<void> {
    return this.#inTurn(async () => {
      const isOver = (): boolean =>
        this.usedBytes + bytes > this.quotaBytes || this.#entries.length > MAX_RECORDINGS;
      if (isOver()) await this.#forgetRemoved();
      while (isOver()) {
        const victim = this.#leastWanted();
        if (!victim) throw new Error('the running streams alone fill the quota');
        await this.#remove(victim);
        this.#log.info(`deleted ${victim.stem}.mp4 to stay within the quota`);
      }
      entry.bytes += bytes;
    });
  }

  save(entry: Entry): Promise<void> {
    return this.#inTurn(() => this.#save(entry));
  }

  close(): Promise<void> {
    return this.#turns.take(() => {
      this.#unlock?.();
      this.#unlock = undefined;
    });
  }

  /** One thing at a time, and none before the folder has been read. */
  #inTurn<Result>(task: () => Promise<Result>): Promise<Result> {
    return this.#turns.take(async () => {
      if (!this.#isRead) await this.#read();
      return task();
    });
  }

  async #read(): Promise<void> {
    await mkdir(this.folder, { recursive: true, mode: 0o750 });
    this.#unlock ??= await lockFolder(this.folder, this.#log);
    const stems = (await readdir(this.folder)).flatMap((name) => INFO_FILE.exec(name)?.[1] ?? []);
    stems.sort((a, b) => parseInt(a) - parseInt(b));
    this.#lastNumber = parseInt(stems.at(-1) ?? '0');
    this.#entries = [];
    for (const stem of stems) {
      await this.#readOne(stem).catch((error: unknown) =>
        this.#log.warn(
          `${stem}.json is left alone, and not counted: ${errorCode(error) ?? 'it cannot be read'}`,
        ),
      );
    }
    this.#isRead = true;
  }

  async #readOne(stem: string): Promise<void> {
    const info = infoSchema.parse(JSON.parse(await readFile(this.#path({ stem }, 'json'), 'utf8')));
    const entry = { stem, info, bytes: 0 };
    const video = await stat(this.#path(entry, 'mp4')).catch(() => undefined);
    // One that was finished and then moved away by hand still has its description.
    if (!video) return info.reason === null ? this.#remove(entry) : undefined;
    this.#entries.push(entry);
    entry.bytes = video.size;
    if (info.reason !== null) return;
    entry.bytes = await cutToWholeFragments(this.#path(entry, 'mp4'));
    entry.info = { ...info, endedAt: video.mtime.toISOString(), reason: 'interrupted' };
    await this.#save(entry);
  }

  #save(entry: Entry): Promise<void> {
    if (!this.#entries.includes(entry)) return Promise.resolve();
    const isEmpty = entry.info.reason !== null && entry.bytes === 0;
    return isEmpty ? this.#remove(entry) : writeInfo(this.#path(entry, 'json'), entry.info);
  }

  #leastWanted(): Entry | undefined {
    const finished = this.#entries.filter(({ info }) => info.reason !== null);
    return URGENCIES.map((urgency) => finished.find(({ info }) => info.urgency === urgency)).find(
      Boolean,
    );
  }

  async #remove(entry: Entry): Promise<void> {
    for (const extension of ['mp4', 'json'])
      await rm(this.#path(entry, extension), { force: true });
    this.#entries = this.#entries.filter((other) => other !== entry);
  }

  async #forgetRemoved(): Promise<void> {
    const names = new Set(await readdir(this.folder));
    this.#entries = this.#entries.filter(({ stem }) => names.has(`${stem}.mp4`));
  }

  #path({ stem }: Pick<Entry, 'stem'>, extension: string): string {
    return join(this.folder, `${stem}.${extension}`);
  }
}
