import { type FileHandle, readFile, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { URGENCIES } from '../../protocol/messages.js';
import { causeOf, errorCode } from '../../runtime/errors.js';
import { flushToDisk, identityOf } from '../../runtime/files.js';
import { SerialQueue } from '../../runtime/serial-queue.js';
import { checkDisk, explained, isFull } from '../disk.js';
import { Folder, cutToWholeFragments, cutToWholePages } from './folder.js';
import {
  FORMATS,
  INFO_FILE,
  type RecordingInfo,
  type RecordingKind,
  infoSchema,
  kindOf,
  stemOf,
  writeInfo,
} from './info.js';
import { OpenVideo } from './open-video.js';

/** What a recording costs beyond its video: the JSON file, and the rest of the last block. */
const OVERHEAD_BYTES = 8192;
const MAX_RECORDINGS = 100_000;
/** With less than this free, the disk counts as full. */
const MIN_FREE_BYTES = 64 * 1024;

export interface RecordingFile {
  stem: string;
  info: RecordingInfo;
  bytes: number;
  /** Until it is finished and in the folder. */
  video?: OpenVideo;
  /** Its JSON file is behind. */
  isUnsaved?: boolean;
}

export type Recording = RecordingInfo & {
  kind: RecordingKind;
  file: string;
  bytes: number;
  own: boolean;
  /** The ID of its stream, which all its parts share. */
  stream: string | null;
  /** Null where that cannot be known. */
  complete: boolean | null;
  /** A null duration runs to an end that is not known. */
  gaps: { startedAt: string; durationMs: number | null }[];
};

const CUT_TO_WHOLE = { video: cutToWholeFragments, voice: cutToWholePages };

const nameOf = ({ stem, info }: RecordingFile): string =>
  `${stem}.${FORMATS[kindOf(info)].extension}`;
const isFinished = ({ info }: RecordingFile): boolean => info.reason !== null;
const urgenciesBelow = ({ info }: RecordingFile): readonly string[] =>
  URGENCIES.slice(0, URGENCIES.indexOf(info.urgency));

/** A folder of recordings, kept within a quota. It leaves alone every file that is not ours. */
export class Archive {
  readonly folder: string;
  quotaBytes: number;
  readonly #log: Logger;
  readonly #place: Folder;
  readonly #queue = new SerialQueue();
  /** Oldest first. */
  #entries: RecordingFile[] = [];
  #lastNumber = 0;
  /** The size of a write that failed, until the disk has been seen to work. */
  #failedBytes: number | undefined;

  constructor(folder: string, quotaBytes: number, log: Logger) {
    this.folder = folder;
    this.quotaBytes = quotaBytes;
    this.#log = log;
    this.#place = new Folder(folder, log);
  }

  get usedBytes(): number {
    return this.#entries.reduce((sum, { bytes }) => sum + bytes + OVERHEAD_BYTES, 0);
  }

  /** Newest first. */
  list(): Promise<Recording[]> {
    return this.#inFolder(async () => {
      const names = await this.#forgetRemoved();
      return this.#entries
        .map((entry) => ({
          ...entry.info,
          kind: kindOf(entry.info),
          file: nameOf(entry),
          bytes: entry.bytes,
          ...{ own: false, stream: null, complete: null, gaps: [] },
        }))
        .filter(({ file }) => names.has(file))
        .reverse();
    });
  }

  /** The JSON file goes first, so that no video is ever there without it. */
  create(info: RecordingInfo): Promise<{ entry: RecordingFile; file: FileHandle }> {
    return this.#inFolder(async () => {
      const entry: RecordingFile = { stem: stemOf(++this.#lastNumber, info), info, bytes: 0 };
      try {
        await this.#writeInfo(entry);
        const path = this.#path(entry);
        entry.video = await this.#withRoom(entry, 0, () => OpenVideo.create(path));
        await flushToDisk(this.folder);
      } catch (error) {
        await this.#remove(entry).catch(() => {});
        throw error;
      }
      this.#entries.push(entry);
      return { entry, file: entry.video.file };
    });
  }

  /** Deletes as much as it takes for a recording to grow by `bytes`. */
  reserve(entry: RecordingFile, bytes: number): Promise<void> {
    return this.#queue.run(() => this.#reserve(entry, bytes));
  }

  /** It needs no folder. Each write is forced to the disk, or a power loss would take many. */
  async append(entry: RecordingFile, bytes: Uint8Array): Promise<void> {
    const { synced } = await this.#queue.run(async () => {
      const { video } = entry;
      if (!video) throw new Error('a more urgent recording needed its room');
      await this.#reserve(entry, bytes.length);
      try {
        await this.#withRoom(entry, bytes.length, () => video.append(bytes));
      } catch (error) {
        entry.bytes -= bytes.length;
        throw error;
      }
      return { synced: video.file.datasync() };
    });
    await synced;
  }

  /** What fails here is tried again by `keep`. */
  save(entry: RecordingFile): Promise<void> {
    return this.#queue.run(async () => {
      entry.isUnsaved = true;
      await this.#enter();
      await this.#settle(entry);
    });
  }

  /** Puts back what was removed while it was open. Rejects with what keeps video from being safe. */
  keep(): Promise<void> {
    return this.#inFolder(async () => {
      await this.#settleAll();
      if (await this.#place.hasChanged()) await this.#forgetRemoved();
      await this.#place.check(MIN_FREE_BYTES + (this.#failedBytes ?? 0));
      if (this.#failedBytes !== undefined) await this.#place.tryWriting();
      this.#failedBytes = undefined;
    });
  }

  close(): Promise<void> {
    return this.#queue.run(async () => {
      try {
        if (this.#pending().length > 0) await this.#enter().then(() => this.#settleAll());
      } catch (error) {
        for (const { stem } of this.#pending())
          this.#log.error(`${stem} could not be saved whole: ${causeOf(error)}`);
      }
      for (const { video } of this.#entries) await video?.close();
      this.#entries = [];
      this.#place.leave();
    });
  }

  /** One thing at a time, and none before the folder has been read. */
  #inFolder<Result>(task: () => Promise<Result>): Promise<Result> {
    return this.#queue.run(() => this.#enter().then(task));
  }

  #enter(): Promise<void> {
    return this.#place.enter(() => this.#read());
  }

  async #read(): Promise<void> {
    const stems = (await readdir(this.folder)).flatMap((name) => INFO_FILE.exec(name)?.[1] ?? []);
    const kept = new Set(stems);
    const gone = this.#entries.filter(({ stem, video }) => !video && !kept.has(stem)).length;
    if (gone > 0) this.#log.warn(`${this.folder} was removed, with ${gone} finished recordings`);
    this.#entries = this.#pending().filter(({ stem, video }) => video ?? kept.has(stem));
    for (const entry of this.#entries) {
      entry.isUnsaved = true;
      kept.delete(entry.stem);
    }
    for (const stem of kept) {
      await this.#readOne(stem).catch((error: unknown) =>
        this.#log.warn(
          `${stem}.json is left alone, and not counted: ${errorCode(error) ?? 'it cannot be read'}`,
        ),
      );
    }
    this.#entries.sort((a, b) => parseInt(a.stem) - parseInt(b.stem));
    for (const stem of stems) this.#lastNumber = Math.max(this.#lastNumber, parseInt(stem));
  }

  async #readOne(stem: string): Promise<void> {
    const info = infoSchema.parse(JSON.parse(await readFile(this.#infoPath({ stem }), 'utf8')));
    const entry: RecordingFile = { stem, info, bytes: 0 };
    const video = await stat(this.#path(entry)).catch(() => undefined);
    // One that was finished and then moved away by hand still has its description.
    if (!video) return info.reason === null ? this.#remove(entry) : undefined;
    this.#entries.push(entry);
    entry.bytes = video.size;
    if (info.reason !== null) return;
    entry.info = { ...info, endedAt: video.mtime.toISOString(), reason: 'interrupted' };
    entry.bytes = await CUT_TO_WHOLE[kindOf(info)](this.#path(entry));
    if (entry.bytes === 0) return this.#remove(entry);
    // Not through `#writeInfo`: nothing may be deleted for it while the list is incomplete.
    await writeInfo(this.#infoPath(entry), entry.info).catch(() => (entry.isUnsaved = true));
  }

  #pending(): RecordingFile[] {
    return this.#entries.filter(({ video, isUnsaved }) => video ?? isUnsaved);
  }

  /** One that fails does not hold up the others. */
  async #settleAll(): Promise<void> {
    const failures: unknown[] = [];
    for (const entry of this.#pending())
      await this.#settle(entry).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  /** Makes the folder hold this recording as it is now. */
  async #settle(entry: RecordingFile): Promise<void> {
    if (!this.#entries.includes(entry)) return;
    if (isFinished(entry) && entry.bytes === 0) return this.#remove(entry);
    const { video } = entry;
    const path = this.#path(entry);
    if (entry.isUnsaved || !(await identityOf(this.#infoPath(entry)))) await this.#writeInfo(entry);
    if (video && !(await video.isAt(path))) {
      entry.video = await this.#withRoom(entry, 0, async () => {
        await checkDisk(this.folder, entry.bytes);
        return video.moveTo(path);
      }).catch((error: unknown) => {
        throw new Error(`${nameOf(entry)} was removed, and is held open: ${causeOf(error)}`);
      });
      await flushToDisk(this.folder);
      this.#log.warn(`${nameOf(entry)} was removed while it was being written, and is put back`);
    }
    if (!isFinished(entry)) return;
    await entry.video?.close();
    entry.video = undefined;
  }

  async #writeInfo(entry: RecordingFile): Promise<void> {
    await this.#withRoom(entry, 0, () => writeInfo(this.#infoPath(entry), entry.info));
    entry.isUnsaved = false;
  }

  async #reserve(entry: RecordingFile, bytes: number): Promise<void> {
    const isOver = (): boolean =>
      this.usedBytes + bytes > this.quotaBytes || this.#entries.length > MAX_RECORDINGS;
    try {
      if (isOver()) await this.#enter().then(() => this.#forgetRemoved());
    } catch {
      // Without the folder only what we hold counts. It is read again when it is back.
      this.#place.leave();
      this.#entries = this.#pending();
    }
    while (isOver()) {
      const victim =
        this.#leastWanted(URGENCIES, isFinished) ?? this.#leastWanted(urgenciesBelow(entry));
      if (!victim) throw new Error('the running streams alone fill the quota');
      await this.#remove(victim);
      this.#log.info(`deleted ${nameOf(victim)} to stay within the quota`);
    }
    entry.bytes += bytes;
  }

  /**
   * On a full disk only what is less urgent gives way. Another program may be filling it, and would
   * otherwise get the room of every recording in turn.
   */
  async #withRoom<Result>(
    entry: RecordingFile,
    bytes: number,
    write: () => Promise<Result>,
  ): Promise<Result> {
    for (;;) {
      try {
        return await write();
      } catch (error) {
        const victim = isFull(error) && this.#leastWanted(urgenciesBelow(entry));
        if (!victim) {
          this.#failedBytes = Math.max(bytes, this.#failedBytes ?? 0);
          throw await explained(error, this.folder);
        }
        await this.#remove(victim);
        this.#log.warn(`deleted ${nameOf(victim)}: the disk has no room for ${nameOf(entry)}`);
      }
    }
  }

  /** The oldest of the lowest urgency, and one that is running only if none is finished. */
  #leastWanted(
    urgencies: readonly string[],
    mayGo: (entry: RecordingFile) => boolean = () => true,
  ): RecordingFile | undefined {
    for (const urgency of urgencies) {
      const alike = this.#entries.filter((entry) => entry.info.urgency === urgency && mayGo(entry));
      if (alike.length > 0) return alike.find(isFinished) ?? alike[0];
    }
    return undefined;
  }

  async #remove(entry: RecordingFile): Promise<void> {
    await entry.video?.close();
    entry.video = undefined;
    for (const path of [this.#path(entry), this.#infoPath(entry)]) await rm(path, { force: true });
    this.#entries = this.#entries.filter((other) => other !== entry);
  }

  /** Resolves with the names in the folder. */
  async #forgetRemoved(): Promise<Set<string>> {
    const names = new Set(await readdir(this.folder));
    this.#entries = this.#entries.filter((entry) => entry.video ?? names.has(nameOf(entry)));
    return names;
  }

  #path(entry: RecordingFile): string {
    return join(this.folder, nameOf(entry));
  }

  #infoPath({ stem }: Pick<RecordingFile, 'stem'>): string {
    return join(this.folder, `${stem}.json`);
  }
}
