import { type FileHandle, open, readdir, rename, rm } from 'node:fs/promises';
import type { Logger } from 'pino';
import { URGENCIES } from '../../protocol/messages.js';
import { type Clock, systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { flushToDisk, identityOf } from '../../runtime/files.js';
import { SerialQueue } from '../../runtime/serial-queue.js';
import { checkDisk, explained, isFull } from '../disk.js';
import { Folder } from './folder.js';
import { KeyframeIndex, type Opened } from './groups.js';
import { Holdings, keyOf } from './holdings.js';
import { INFO_FILE, type RecordingInfo, stemOf, writeInfo } from './info.js';
import { LetGo } from './let-go.js';
import { type Recording, listingOf } from './listing.js';
import { OpenVideo } from './open-video.js';
import { ProofStore } from './proof-store.js';
import { NO_ROOM_TO_FETCH, isFinished, leastWanted, rankOf } from './quota.js';
import { describeAsItIs } from './recovery.js';
import {
  FILES_AT_ONCE,
  type RecordingFile,
  nameOf,
  pathsOf,
  readAll,
  removeFiles,
} from './shelf.js';

export type { Recording, RecordingFile };

/** What a recording costs beyond its video: the JSON file, and the rest of the last block. */
const OVERHEAD_BYTES = 8192;
const MAX_RECORDINGS = 100_000;
/** With less than this free, the disk counts as full. */
const MIN_FREE_BYTES = 64 * 1024;

/** A folder of recordings, kept within a quota. It leaves alone every file that is not ours. */
export class Archive {
  readonly folder: string;
  readonly clock: Clock;
  readonly holdings: Holdings<RecordingFile>;
  readonly proofs: ProofStore;
  quotaBytes: number;
  /** Is told of each listed recording that is deleted to make room. */
  onDeleted: ((info: RecordingInfo, file: string) => void) | undefined;
  readonly #log: Logger;
  readonly #place: Folder;
  readonly #queue = new SerialQueue();
  /** By stem, oldest first. */
  readonly #entries = new Map<string, RecordingFile>();
  /** Those that are open, or whose JSON file is behind. */
  readonly #pending = new Set<RecordingFile>();
  #usedBytes = 0;
  #lastNumber = 0;
  /** The size of a write that failed, until the disk has been seen to work. */
  #failedBytes: number | undefined;

  constructor(
    folder: string,
    quotaBytes: number,
    log: Logger,
    letGo = new LetGo(),
    clock = systemClock,
  ) {
    this.clock = clock;
    this.folder = folder;
    this.holdings = new Holdings(letGo);
    this.proofs = new ProofStore(folder, this.holdings, log, clock);
    this.quotaBytes = quotaBytes;
    this.#log = log;
    this.#place = new Folder(folder, log);
    void this.#queue.run(() => letGo.load());
  }

  get usedBytes(): number {
    return this.#usedBytes + this.proofs.usedBytes + OVERHEAD_BYTES * this.#entries.size;
  }

  /** Newest first. */
  list(): Promise<Recording[]> {
    return this.#inFolder(async () => {
      const names = await this.#forgetRemoved();
      const there = [...this.#entries.values()].filter((entry) => names.has(nameOf(entry)));
      return listingOf(there, this.holdings).reverse();
    });
  }

  /** Resolves once the folder has been read. */
  ready(): Promise<void> {
    return this.#inFolder(async () => {});
  }

  /** The name is looked up, and is never taken as a path. */
  find(name: string): Promise<Recording | undefined> {
    return this.#inFolder(async () => {
      const entry = this.#entries.get(name.replace(/\.\w+$/, ''));
      const isThere = entry && nameOf(entry) === name && (await identityOf(this.#path(entry)));
      return isThere ? listingOf([entry], this.holdings)[0] : undefined;
    });
  }

  /** Gives these files to `use`, and closes them after it. They stay readable if they are replaced meanwhile. */
  async reading<Result>(
    choose: () => RecordingFile[],
    use: (files: Opened[], entries: RecordingFile[]) => Promise<Result>,
  ): Promise<Result> {
    const files: Opened[] = [];
    try {
      const entries = await this.#inFolder(async () => {
        const chosen = choose();
        for (const entry of chosen) {
          const index = (entry.index ??= new KeyframeIndex());
          files.push({
            file: await open(this.#path(entry)),
            index,
            codec: entry.info.footage?.codec,
          });
        }
        return chosen;
      });
      return await use(files, entries);
    } finally {
      for (const { file } of files) await file.close();
    }
  }

  /** The JSON file goes first, so that no video is ever there without it. */
  create(
    info: RecordingInfo,
    spares?: RecordingFile[],
  ): Promise<{ entry: RecordingFile; file: FileHandle }> {
    return this.#inFolder(async () => {
      const entry: RecordingFile = {
        stem: stemOf(++this.#lastNumber, info),
        info,
        bytes: 0,
        spares,
      };
      try {
        await this.#writeInfo(entry);
        const path = this.#path(entry);
        entry.video = await this.#withRoom(entry, 0, () => OpenVideo.create(path));
        await flushToDisk(this.folder);
      } catch (error) {
        await this.#remove(entry).catch(() => {});
        throw error;
      }
      this.#add(entry);
      return { entry, file: entry.video.file };
    });
  }

  /** Whether a file like that could have so much room, without deleting anything yet. */
  couldHold(info: RecordingInfo, bytes: number): boolean {
    let lackingBytes = this.usedBytes + bytes - this.quotaBytes;
    const victims = leastWanted(this.#entries, { stem: '', info, bytes }, URGENCIES.length, [true]);
    for (let victim; lackingBytes > 0 && (victim = victims.next().value);)
      lackingBytes -= victim.bytes + OVERHEAD_BYTES;
    return lackingBytes <= 0;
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
        this.#grow(entry, -bytes.length);
        throw error;
      }
      return { synced: video.file.datasync() };
    });
    await synced;
  }

  /** What fails here is tried again by `keep`. */
  save(entry: RecordingFile): Promise<void> {
    return this.#queue.run(async () => {
      if (!this.#has(entry)) return;
      entry.isUnsaved = true;
      this.#pending.add(entry);
      if (entry.info.reason === 'failed') await describeAsItIs(this.#path(entry), entry.info);
      this.holdings.add(entry);
      await this.#enter();
      await this.#settle(entry);
    });
  }

  /**
   * Puts a draft in the place of the files that it was made from, under the name of `heir`. A crash at
   * any step leaves all that they held. `describe` is called at the moment when it takes over.
   */
  replace(
    draft: RecordingFile,
    inputs: RecordingFile[],
    heir?: RecordingFile,
    describe?: () => void,
  ): Promise<void> {
    return this.#inFolder(async () => {
      if (![draft, ...inputs].every((one) => this.#has(one)))
        throw new Error('one of its files was deleted meanwhile');
      const [draftPath, draftInfoPath] = pathsOf(this.folder, draft);
      if (heir) {
        await rename(draftPath, this.#path(heir));
        await heir.video?.close();
        this.#entries.delete(draft.stem);
        this.#usedBytes -= heir.bytes;
        this.#pending.delete(heir);
        this.holdings.delete(heir, true);
        this.#entries.set((draft.stem = heir.stem), draft);
      }
      describe?.();
      delete draft.info.footage!.role;
      Object.assign(draft, { spares: undefined, isUnsaved: true });
      this.#pending.add(draft);
      this.holdings.add(draft);
      const others = inputs.filter((one) => one !== heir);
      for (const input of others) this.#forget(input, true);
      try {
        await this.#settle(draft);
        await flushToDisk(this.folder);
        if (heir) await rm(draftInfoPath, { force: true });
        for (const input of others) await this.#remove(input);
      } catch (error) {
        this.#log.warn(`the files that ${nameOf(draft)} was made from are left: ${causeOf(error)}`);
      }
    });
  }

  discard(entry: RecordingFile): Promise<void> {
    return this.#queue.run(async () => (this.#has(entry) ? this.#remove(entry, true) : undefined));
  }

  /** Puts back what was removed while it was open. Rejects with what keeps video from being safe. */
  async keep(): Promise<void> {
    await this.#inFolder(async () => {
      await this.#settleAll();
      if (await this.#place.hasChanged()) await this.#forgetRemoved();
      await this.#place.check(MIN_FREE_BYTES + (this.#failedBytes ?? 0));
      if (this.#failedBytes !== undefined) await this.#place.tryWriting();
      this.#failedBytes = undefined;
    });
    await this.holdings.letGo.save();
  }

  close(): Promise<void> {
    return this.#queue.run(async () => {
      try {
        if (this.#pending.size > 0) await this.#enter().then(() => this.#settleAll());
      } catch (error) {
        for (const { stem } of this.#pending)
          this.#log.error(`${stem} could not be saved whole: ${causeOf(error)}`);
      }
      for (const { video } of this.#pending) await video?.close();
      await this.holdings.letGo.save();
      await this.proofs.close();
      this.#holdOnly([]);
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
    const unread = new Set(stems);
    const gone = [...this.#entries.values()].filter(
      ({ stem, video }) => !video && !unread.has(stem),
    );
    if (gone.length > 0)
      this.#log.warn(`${this.folder} was removed, with ${gone.length} finished recordings`);
    const held = [...this.#pending].filter(({ stem, video }) => video ?? unread.has(stem));
    for (const entry of held) {
      entry.isUnsaved = true;
      unread.delete(entry.stem);
    }
    const all = [...held, ...(await readAll(this.folder, [...unread], this.#log))];
    this.#holdOnly(all.sort((a, b) => parseInt(a.stem) - parseInt(b.stem)));
    for (const entry of all) if (entry.isAway) this.#forget(entry);
    for (const stem of stems) this.#lastNumber = Math.max(this.#lastNumber, parseInt(stem));
    this.proofs.load();
  }

  #holdOnly(entries: RecordingFile[]): void {
    for (const all of [this.#entries, this.#pending, this.holdings, this.proofs]) all.clear();
    this.#usedBytes = 0;
    for (const entry of entries) this.#add(entry);
  }

  #has(entry: RecordingFile): boolean {
    return this.#entries.get(entry.stem) === entry;
  }

  #add(entry: RecordingFile): void {
    this.#entries.set(entry.stem, entry);
    this.#usedBytes += entry.bytes;
    this.holdings.add(entry);
    if (entry.video ?? entry.isUnsaved) this.#pending.add(entry);
  }

  #forget(entry: RecordingFile, isReplaced = false): void {
    if (!this.#has(entry)) return;
    this.#entries.delete(entry.stem);
    this.#usedBytes -= entry.bytes;
    this.holdings.delete(entry, isReplaced);
    this.proofs.release(keyOf(entry.info));
    this.#pending.delete(entry);
  }

  #grow(entry: RecordingFile, bytes: number): void {
    entry.bytes += bytes;
    if (this.#has(entry)) this.#usedBytes += bytes;
  }

  /** One that fails does not hold up the others. */
  async #settleAll(): Promise<void> {
    const failures: unknown[] = [];
    for (const entry of [...this.#pending])
      await this.#settle(entry).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  /** Makes the folder hold this recording as it is now. */
  async #settle(entry: RecordingFile): Promise<void> {
    if (!this.#has(entry)) return;
    if (isFinished(entry) && entry.bytes === 0) return this.#remove(entry, true);
    const { video } = entry;
    const [path, infoPath] = pathsOf(this.folder, entry);
    if (entry.isUnsaved || !(await identityOf(infoPath))) await this.#writeInfo(entry);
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
    this.#pending.delete(entry);
  }

  async #writeInfo(entry: RecordingFile): Promise<void> {
    await this.#withRoom(entry, 0, () => writeInfo(pathsOf(this.folder, entry)[1], entry.info));
    entry.isUnsaved = false;
  }

  async #reserve(entry: RecordingFile, bytes: number): Promise<void> {
    const isOver = (): boolean =>
      this.usedBytes + bytes > this.quotaBytes || this.#entries.size > MAX_RECORDINGS;
    try {
      if (isOver()) await this.#enter().then(() => this.#forgetRemoved());
    } catch {
      // Without the folder only what we hold counts. It is read again when it is back.
      this.#place.leave();
      this.#holdOnly([...this.#pending]);
    }
    const finished = leastWanted(this.#entries, entry, URGENCIES.length, [true]);
    const running = leastWanted(this.#entries, entry, rankOf(entry), [false]);
    const removals: Promise<void>[] = [];
    while (isOver()) {
      const victim = finished.next().value ?? running.next().value;
      if (!victim) break;
      // Several at a time, or a quota that was lowered would hold up the running streams for long.
      this.#forget(victim);
      const said = `deleted ${nameOf(victim)} to stay within the quota`;
      if (removals.push(this.#evict(victim).then(() => this.#log.info(said))) === FILES_AT_ONCE)
        await Promise.all(removals.splice(0));
    }
    await Promise.all(removals);
    if (isOver())
      throw new Error(
        entry.info.footage?.role ? NO_ROOM_TO_FETCH : 'the running streams alone fill the quota',
      );
    this.#grow(entry, bytes);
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
    const victims = leastWanted(this.#entries, entry, rankOf(entry), [true, false]);
    for (;;) {
      try {
        return await write();
      } catch (error) {
        const victim = isFull(error) && victims.next().value;
        if (!victim) {
          this.#failedBytes = Math.max(bytes, this.#failedBytes ?? 0);
          throw await explained(error, this.folder);
        }
        await this.#evict(victim);
        this.#log.warn(`deleted ${nameOf(victim)}: the disk has no room for ${nameOf(entry)}`);
      }
    }
  }

  async #evict(entry: RecordingFile): Promise<void> {
    await this.#remove(entry);
    if (!entry.info.footage?.role) this.onDeleted?.(entry.info, nameOf(entry));
  }

  async #remove(entry: RecordingFile, isReplaced = false): Promise<void> {
    await entry.video?.close();
    entry.video = undefined;
    await removeFiles(this.folder, entry);
    this.#forget(entry, isReplaced);
  }

  /** Resolves with the names in the folder. */
  async #forgetRemoved(): Promise<Set<string>> {
    const names = new Set(await readdir(this.folder));
    for (const entry of this.#entries.values())
      if (!entry.video && !names.has(nameOf(entry))) this.#forget(entry);
    return names;
  }

  #path(entry: RecordingFile): string {
    return pathsOf(this.folder, entry)[0];
  }
}
