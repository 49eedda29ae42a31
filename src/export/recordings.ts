/** Copies the recordings of an archive that goes on changing. */
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { ListedRecording } from '../daemon/api/recordings-routes.js';
import type { IncidentFilter } from '../daemon/incident/times.js';
import { FORMATS } from '../daemon/recordings/info.js';
import { folded } from '../runtime/text.js';
import { PROOFS_DRAFT, fetchProofs, keepProofs } from './copy-proofs.js';
import { finishCopy, save } from './copy-recording.js';
import type { ExportedRecording, ExportedRecordings } from './description.js';
import type { Source } from './source.js';

const MAX_LISTINGS = 5;
const MAX_STEM_BYTES = 230;
export const DRAFT = 'download.part';

export interface ExportProgress {
  /** The recordings that are copied, and their bytes. The totals change if the archive does. */
  files: number;
  totalFiles: number;
  bytes: number;
  totalBytes: number;
}

export interface CopyOptions {
  onProgress?: (progress: ExportProgress) => void;
  signal?: AbortSignal;
  /** @internal False leaves out of the log that this gateway was viewed ambiently. */
  audit?: boolean;
}

interface Copy {
  listed: ListedRecording;
  exported: ExportedRecording;
  /** The file that came was not the one that was listed. */
  isMisdescribed: boolean;
}

/** A name that any file system and any shell takes for nothing but a name. */
export function safeName(
  { file, kind }: Pick<ListedRecording, 'file' | 'kind'>,
  taken: Set<string>,
): string {
  const plain = file
    .replace(/\.[^.]*$/, '')
    .normalize('NFC')
    .replace(/[^\p{L}\p{M}\p{N}_]+/gu, '-')
    .replace(/^(?!\d)/, '0_');
  const stem = Buffer.from(plain).toString('utf8', 0, MAX_STEM_BYTES).replaceAll('\ufffd', '');
  for (let count = 1; ; count++) {
    const name = `${stem}${count > 1 ? `_${count}` : ''}.${FORMATS[kind].extension}`;
    if (taken.has(folded(name))) continue;
    taken.add(folded(name));
    return name;
  }
}

export const pathsOf = ({ path, proofs }: ExportedRecording): string[] =>
  proofs ? [path, proofs] : [path];

const endOf = ({ endedAt }: ListedRecording): number =>
  endedAt === null ? Infinity : Date.parse(endedAt);

/** Backfill joins the parts of a stream. The quota only deletes. */
const isJoinedInto = (listing: ListedRecording[], part: ListedRecording): boolean =>
  part.stream !== null &&
  listing.some(
    (other) =>
      other.stream === part.stream &&
      other.kind === part.kind &&
      Date.parse(other.startedAt) <= Date.parse(part.startedAt) &&
      endOf(other) > Date.parse(part.startedAt) &&
      (part.endedAt === null || endOf(other) >= endOf(part)),
  );

class Copier {
  readonly #source: Source;
  readonly #folder: string;
  readonly #options: CopyOptions;
  readonly #copies = new Map<string, Copy>();
  readonly #missing = new Map<string, ListedRecording>();
  readonly #names = new Set<string>();
  readonly #progress = { files: 0, totalFiles: 0, bytes: 0, totalBytes: 0 };

  constructor(source: Source, folder: string, options: CopyOptions) {
    this.#source = source;
    this.#folder = folder;
    this.#options = options;
  }

  async run(filter: IncidentFilter): Promise<ExportedRecordings> {
    for (let round = 1, isSettled = false; !isSettled && round <= MAX_LISTINGS; round++) {
      const listing = (await this.#source.recordings(filter)).toReversed();
      const due = listing.filter((listed) => this.#isDue(listed));
      const progress = this.#progress;
      progress.totalFiles = progress.files + due.length;
      progress.totalBytes = due.reduce((sum, { bytes }) => sum + bytes, progress.bytes);
      isSettled = true;
      for (const listed of due) if (!(await this.#copy(listed))) isSettled = false;
      await this.#dropJoined(listing);
    }
    const recordings = [...this.#copies.values()]
      .map(({ exported, isMisdescribed }) =>
        isMisdescribed ? { ...exported, complete: exported.complete && null } : exported,
      )
      .sort((a, b) => parseInt(a.file) - parseInt(b.file));
    return { version: 1, recordings, missing: [...this.#missing.values()] };
  }

  /** One that was running is not chased, but is fetched again once it has ended. */
  #isDue({ file, bytes, reason }: ListedRecording): boolean {
    const copy = this.#copies.get(file);
    if (!copy || copy.isMisdescribed) return true;
    return reason !== null && (copy.listed.reason === null || copy.listed.bytes !== bytes);
  }

  /** Resolves with whether the archive was still as it was listed. */
  async #copy(listed: ListedRecording): Promise<boolean> {
    const { file, kind } = listed;
    const { signal, onProgress } = this.#options;
    const progress = this.#progress;
    signal?.throwIfAborted();
    const chunks = await this.#source.download(file);
    const earlier = this.#copies.get(file);
    if (!earlier) this.#missing.set(file, listed);
    if (!chunks) return false;
    const bytesAfter = progress.bytes + listed.bytes;
    async function* counted(): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunks!) {
        signal?.throwIfAborted();
        progress.bytes = Math.min(bytesAfter, progress.bytes + chunk.length);
        onProgress?.({ ...progress });
        yield chunk;
      }
    }
    const draft = join(this.#folder, DRAFT);
    const bytes = await save(counted(), draft);
    const path = earlier?.exported.path ?? `${kind}/${safeName(listed, this.#names)}`;
    await mkdir(join(this.#folder, kind), { recursive: true });
    const proofs = await fetchProofs(this.#source, listed, this.#folder, draft);
    const found = await finishCopy(listed, draft, join(this.#folder, path), signal);
    if (found && earlier?.exported.proofs) await rm(join(this.#folder, earlier.exported.proofs));
    if (found && proofs && !found.damage)
      Object.assign(found, await keepProofs(proofs, this.#folder, path, signal));
    if (proofs) await rm(join(this.#folder, PROOFS_DRAFT));
    Object.assign(progress, { files: progress.files + 1, bytes: bytesAfter });
    onProgress?.({ ...progress });
    if (!found) return true;
    const isMisdescribed = listed.reason !== null && bytes !== listed.bytes;
    this.#missing.delete(file);
    this.#copies.set(file, { listed, exported: { ...listed, path, ...found }, isMisdescribed });
    return !isMisdescribed;
  }

  async #dropJoined(listing: ListedRecording[]): Promise<void> {
    const names = new Set(listing.map(({ file }) => file));
    const held = listing.filter(({ file }) => this.#copies.get(file)?.isMisdescribed === false);
    const isJoined = (part: ListedRecording): boolean =>
      !names.has(part.file) && isJoinedInto(held, part);
    for (const [file, listed] of this.#missing) if (isJoined(listed)) this.#missing.delete(file);
    for (const [file, { listed, exported }] of this.#copies) {
      if (!isJoined(listed)) continue;
      for (const path of pathsOf(exported)) await rm(join(this.#folder, path));
      this.#copies.delete(file);
    }
  }
}

export function copyRecordings(
  source: Source,
  filter: IncidentFilter,
  folder: string,
  options: CopyOptions,
): Promise<ExportedRecordings> {
  return new Copier(source, folder, options).run(filter);
}
