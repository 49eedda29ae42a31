import { createHash } from 'node:crypto';
import { mkdir, open, readFile, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { VIDEO_TICKS_PER_SECOND } from '../../codec/frame.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { causeOf, errorCode } from '../../runtime/errors.js';
import { SerialQueue } from '../../runtime/serial-queue.js';
import {
  ProofReader,
  ProofWriter,
  type Signed,
  signatureOf,
  ticksOf,
} from '../../wire/proof-file.js';
import { type Holdings, NEVER, spansOf } from './holdings.js';
import type { RecordingFile } from './shelf.js';
import { type Span, within } from './spans.js';

/** How much of a stream's timeline one file is for. */
const FILE_TICKS = 120 * VIDEO_TICKS_PER_SECOND;
/** A run may begin this long before the footage that it reaches into. */
export const RUN_REACH_TICKS = 2 * VIDEO_TICKS_PER_SECOND;
/** As often as the recordings themselves. */
const FLUSH_MS = 500;
const MAX_WAITING = 20_000;
/** Twenty times what a sender signs. */
const MAX_FILE_BYTES = 8 * 1024 * 1024;
const BLOCK_BYTES = 4096;
const NAME = /^([0-9a-f]{16}_[0-9a-f]{16})_(\d{1,9})\.proofs$/;
const LATER_VERSION = /^mcv-proofs (?!1\n)\d+\n/;

interface ProofFile {
  bytes: number;
  /** Set once we know how the file ends. */
  writer?: ProofWriter;
}

/** The stream's ID, and a hash of whose it is. */
const stemOf = (key: string): string =>
  `${key.slice(0, 16)}_${createHash('sha256').update(key).digest('hex').slice(0, 16)}`;
const placeOf = (ticks: number): number => Math.floor(Math.max(0, ticks) / FILE_TICKS);
const costOf = ({ bytes }: ProofFile): number => Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;
const unlessMissing = (error: unknown): undefined => {
  if (errorCode(error) !== 'ENOENT') throw error;
};

/**
 * The senders' proofs, in files that are only appended to. They go by a stream's timeline, so no join
 * touches them. Only their sizes are held in memory, and nothing here makes a recording wait.
 */
export class ProofStore {
  /** What they take of the quota. */
  usedBytes = 0;
  readonly #folder: string;
  readonly #holdings: Holdings<RecordingFile>;
  readonly #log: Logger;
  readonly #queue = new SerialQueue();
  readonly #due: Timer;
  /** By stem, and then by place on the timeline. */
  #files = new Map<string, Map<number, ProofFile>>();
  /** By stream. */
  readonly #waiting = new Map<string, Signed[]>();
  #unwritten = 0;
  #hasFailed = false;

  constructor(folder: string, holdings: Holdings<RecordingFile>, log: Logger, clock: Clock) {
    this.#folder = join(folder, 'proofs');
    this.#holdings = holdings;
    this.#log = log;
    this.#due = new Timer(clock, () => void this.flush());
  }

  /** Counts the files in the background, and deletes those that no recording covers. */
  load(): void {
    this.clear();
    const files = this.#files;
    void this.#tried(async () => {
      const names = (await readdir(this.#folder).catch(unlessMissing)) ?? [];
      for (const [, stem, place] of names.map((name) => NAME.exec(name) ?? [])) {
        const found = stem && (await stat(this.#path(stem, Number(place))).catch(unlessMissing));
        if (files !== this.#files) return;
        if (found) this.#resize(this.#fileAt(stem, Number(place)), found.size);
      }
      if (files.size === 0) return;
      const keys = [...this.#holdings.changedSince(0), ...this.#holdings.running.keys()];
      const byStem = new Map(keys.map((key) => [stemOf(key), key]));
      for (const stem of files.keys()) this.#release(stem, byStem.get(stem));
    });
  }

  /** Forgets the folder, which is no longer ours. */
  clear(): void {
    this.#files = new Map();
    this.usedBytes = 0;
  }

  add(key: string, one: Signed): void {
    if (this.#unwritten >= MAX_WAITING) return;
    this.#unwritten++;
    if (!this.#waiting.get(key)?.push(one)) this.#waiting.set(key, [one]);
    if (!this.#due.running) this.#due.start(FLUSH_MS);
  }

  /** Adds those that it lacks, and resolves once they are on the disk. */
  async keep(key: string, all: Signed[]): Promise<void> {
    const fresh = new Map(all.map((one) => [signatureOf(one), one]));
    for (const place of new Set(all.map((one) => placeOf(ticksOf(one)))))
      for (const one of await this.#read(key, place)) fresh.delete(signatureOf(one));
    await this.#queue.run(() => this.#write(key, [...fresh.values()]));
  }

  /** Those that begin in that span or just before it, a file at a time, in the order of their times. */
  async *within(key: string, [start, to]: Span): AsyncGenerator<Signed[]> {
    const from = start - RUN_REACH_TICKS;
    await this.flush();
    const places = [...(this.#files.get(stemOf(key))?.keys() ?? [])].sort((a, b) => a - b);
    for (const place of places.filter((one) => one >= placeOf(from) && one <= placeOf(to)))
      yield (await this.#read(key, place))
        .filter((one) => ticksOf(one) >= from && ticksOf(one) < to)
        .sort((a, b) => ticksOf(a) - ticksOf(b));
  }

  /** Deletes those of that stream's files that no recording covers. Their room is free at once. */
  release(key: string | undefined): void {
    if (key && this.#files.size > 0) this.#release(stemOf(key), key);
  }

  /** It never rejects: what the disk does not take is lost, and that footage cannot be lent. */
  flush(): Promise<void> {
    this.#due.stop();
    for (const [key, all] of this.#waiting)
      void this.#tried(async () => {
        await this.#write(key, all).finally(() => {
          this.#unwritten -= all.length;
          if (!this.#holdings.running.has(key)) this.release(key);
        });
        this.#hasFailed = false;
      });
    this.#waiting.clear();
    return this.#queue.run(() => {});
  }

  async close(): Promise<void> {
    await this.flush();
    // The last write may have left a file to delete.
    await this.#queue.run(() => {});
  }

  #release(stem: string, key: string | undefined): void {
    const files = this.#files.get(stem);
    if (!files) return;
    const { parts = [], patches = [] } = key ? this.#holdings.of(key) : {};
    const covered = spansOf([...parts, ...patches], 'held');
    // Proofs may be on the disk before their frames are.
    const running = key ? this.#holdings.running.get(key) : undefined;
    if (running) covered.push([running.settledTicks, NEVER]);
    for (const [place, file] of files) {
      const span: Span = [place * FILE_TICKS, (place + 1) * FILE_TICKS + RUN_REACH_TICKS];
      if (within(covered, span).length > 0) continue;
      this.#resize(file, 0);
      files.delete(place);
      void this.#tried(async () => {
        // A write that was waiting may have taken it up again.
        if (!this.#files.get(stem)?.has(place)) await rm(this.#path(stem, place), { force: true });
      });
    }
    if (files.size === 0) this.#files.delete(stem);
  }

  async #tried(task: () => Promise<void>): Promise<void> {
    await this.#queue.run(task).catch((error: unknown) => {
      if (!this.#hasFailed)
        this.#log.warn(`cannot keep proofs in ${this.#folder}: ${causeOf(error)}`);
      this.#hasFailed = true;
    });
  }

  async #read(key: string, place: number): Promise<Signed[]> {
    const bytes = await readFile(this.#path(stemOf(key), place)).catch(unlessMissing);
    return bytes ? new ProofReader().read(bytes) : [];
  }

  async #write(key: string, all: Signed[]): Promise<void> {
    const at = (one: Signed): number => placeOf(ticksOf(one));
    for (const place of new Set(all.map(at)))
      await this.#append(
        stemOf(key),
        place,
        all.filter((one) => at(one) === place),
      );
  }

  async #append(stem: string, place: number, all: Signed[]): Promise<void> {
    const path = this.#path(stem, place);
    const handle = await open(path, 'a+', 0o640).catch(async (error: unknown) => {
      unlessMissing(error);
      await mkdir(this.#folder, 0o750);
      return open(path, 'a+', 0o640);
    });
    try {
      const known = this.#files.get(stem)?.get(place);
      let [{ size }, writer] = [await handle.stat(), known?.writer];
      if (size > MAX_FILE_BYTES) return;
      if (!writer || size !== known!.bytes) {
        const [content, reader] = [await handle.readFile(), new ProofReader()];
        if (LATER_VERSION.test(content.toString('latin1', 0, 32)))
          throw new Error(`${path} is from a later release`);
        // Whatever followed a torn record could not be read.
        reader.read(content);
        await handle.truncate((size = reader.wholeBytes));
        writer = new ProofWriter(reader);
      }
      if (known) known.writer = undefined;
      const bytes = writer.write(all);
      this.#resize(this.#fileAt(stem, place), size + bytes.length);
      await handle.writeFile(bytes);
      await handle.datasync();
      const file = this.#files.get(stem)?.get(place);
      if (file) file.writer = writer;
    } finally {
      await handle.close();
    }
  }

  #fileAt(stem: string, place: number): ProofFile {
    const files = this.#files.get(stem) ?? new Map<number, ProofFile>();
    const file = files.get(place) ?? { bytes: 0 };
    this.#files.set(stem, files.set(place, file));
    return file;
  }

  #resize(file: ProofFile, bytes: number): void {
    this.usedBytes += costOf({ bytes }) - costOf(file);
    file.bytes = bytes;
  }

  #path(stem: string, place: number): string {
    return join(this.#folder, `${stem}_${place}.proofs`);
  }
}
