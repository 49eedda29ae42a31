import { mkdir, readdir, rename, rm, rmdir, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { type IncidentFilter, fixedFilter } from '../daemon/incident/times.js';
import { McvError, causeOf, errorCode } from '../runtime/errors.js';
import { flushToDisk } from '../runtime/files.js';
import { type ExportSigner, signerOf } from '../security/manifest.js';
import { PROOFS, PROOFS_DRAFT } from './copy-proofs.js';
import { CSV_HEAD, csvRow } from './csv.js';
import { DESCRIPTIONS, type ExportedRecordings, isIncomplete } from './description.js';
import { type ListedFile, MANIFEST, hashOfFile, hashOfList, manifestText } from './manifest.js';
import type { PageHead } from './page-data.js';
import { entryLine, pageFrame, pageLine } from './page.js';
import { type CopyOptions, DRAFT, copyRecordings, pathsOf } from './recordings.js';
import { type Sender, sendersOf } from './senders.js';
import type { Source } from './source.js';
import { TextFile } from './text-file.js';
import { Tracks } from './tracks.js';

const TEXTS = {
  page: 'index.html',
  recordings: DESCRIPTIONS,
  csv: 'timeline.csv',
  lines: 'timeline.jsonl',
  tracks: 'tracks.geojson',
};
const MEDIA_FOLDERS = ['video', 'voice', PROOFS];

export interface ExportSummary {
  folder: string;
  videos: number;
  talks: number;
  /** How many of those have gaps, are damaged, or were still being written. */
  incomplete: number;
  /** The recordings that were listed, but were gone or still empty when their turn came. */
  missing: string[];
  /** Sentences about footage that the export is known to lack. */
  cautions: string[];
  entries: number;
  bytes: number;
  signer: ExportSigner;
  senders: Sender[];
}

/** Resolves with whether the folder had to be made. */
async function claim(folder: string): Promise<boolean> {
  try {
    const isNew = (await mkdir(folder, { recursive: true, mode: 0o750 })) !== undefined;
    if ((await readdir(folder)).length > 0) throw new Error('it is not empty; name a new folder');
    // Of two exports that start together, only one can make this.
    await writeFile(join(folder, TEXTS.page), '', { flag: 'wx' });
    return isNew;
  } catch (error) {
    const cause = errorCode(error) === 'EEXIST' ? 'a file is in its place' : causeOf(error);
    throw new McvError('invalid', `cannot export to ${folder}: ${cause}`);
  }
}

async function undo(folder: string, isNew: boolean): Promise<void> {
  for (const name of [MANIFEST, DRAFT, PROOFS_DRAFT, ...Object.values(TEXTS), ...MEDIA_FOLDERS])
    await rm(join(folder, name), { recursive: true, force: true });
  if (isNew) await rmdir(folder);
}

/** One pass over the log makes all its forms. Resolves with the number of entries, and of those that tell of a deletion. */
async function writeTexts(
  source: Source,
  folder: string,
  head: PageHead,
  copied: ExportedRecordings,
  { signal, audit }: CopyOptions,
): Promise<{ entries: number; deletions: number }> {
  const page = new TextFile(join(folder, TEXTS.page));
  const csv = new TextFile(join(folder, TEXTS.csv));
  const lines = new TextFile(join(folder, TEXTS.lines));
  const map = new TextFile(join(folder, TEXTS.tracks));
  const [pageStart, pageEnd] = await pageFrame();
  const tracks = new Tracks();
  const described = { ...copied, cautions: head.cautions };
  await writeFile(join(folder, TEXTS.recordings), `${JSON.stringify(described, null, 2)}\n`);
  await page.write(pageStart + pageLine({ head }));
  for (const recording of copied.recordings) await page.write(pageLine({ recording }));
  await csv.write(CSV_HEAD);
  await map.write(tracks.head());
  const count = { entries: 0, deletions: 0 };
  for await (const entry of source.entries({ ...head.filter, audit })) {
    signal?.throwIfAborted();
    count.entries++;
    if (entry.type === 'recording-deleted') count.deletions++;
    await lines.write(`${JSON.stringify(entry)}\n`);
    await csv.write(csvRow(entry));
    await map.write(tracks.add(entry));
    await page.write(entryLine(entry));
  }
  await map.write(tracks.tail());
  await page.write(pageEnd);
  for (const file of [page, csv, lines, map]) await file.flush();
  return count;
}

async function fill(
  source: Source,
  folder: string,
  { gateway, filter }: Pick<PageHead, 'gateway' | 'filter'>,
  options: CopyOptions,
): Promise<ExportSummary> {
  const { signal } = options;
  const cautions = await source.cautions(filter);
  const copied = await copyRecordings(source, filter, folder, options);
  const { recordings } = copied;
  const missing = copied.missing.map(({ file }) => file);
  const names = [filter.user, filter.group].filter(Boolean).map((name) => `"${name}"`);
  if (recordings.length + missing.length === 0 && names.length > 0)
    cautions.push(`No recording matches ${names.join(' in ')}; check the spelling and the time.`);
  const pageHead = { gateway, filter, missing, cautions };
  const { entries, deletions } = await writeTexts(source, folder, pageHead, copied, options);
  if (deletions > 0)
    cautions.push(
      `Recordings that the gateway had deleted to make room: ${deletions}. The log names them.`,
    );

  const files: ListedFile[] = [];
  for (const path of [...Object.values(TEXTS), ...recordings.flatMap(pathsOf)])
    files.push({ path, ...(await hashOfFile(join(folder, path), { flush: true, signal })) });
  for (const kind of MEDIA_FOLDERS) {
    if (files.some(({ path }) => path.startsWith(`${kind}/`)))
      await flushToDisk(join(folder, kind));
    else await rm(join(folder, kind), { recursive: true, force: true });
  }
  const head = await source.sign(filter, hashOfList(files));
  const signer = signerOf(head);
  if (!signer) throw new McvError('failed', "the daemon's signature does not hold");
  signal?.throwIfAborted();
  // Last and whole, so that an export that was cut off at any point does not verify.
  await writeFile(join(folder, DRAFT), manifestText(head, files), { flush: true });
  await rename(join(folder, DRAFT), join(folder, MANIFEST));
  await flushToDisk(folder);

  const talks = recordings.filter(({ kind }) => kind === 'voice').length;
  return {
    ...{ folder: resolve(folder), videos: recordings.length - talks, talks },
    incomplete: recordings.filter(isIncomplete).length,
    ...{
      missing,
      cautions,
      entries,
      bytes: files.reduce((sum, { bytes }) => sum + bytes, 0),
      signer,
      senders: sendersOf(recordings, signer),
    },
  };
}

/** Writes an export into a folder that is new or empty. If it fails, it removes what it wrote. */
export async function writeExport(
  source: Source,
  folder: string,
  filter: IncidentFilter,
  options: CopyOptions = {},
): Promise<ExportSummary> {
  const head = { filter: fixedFilter(filter, Date.now()), gateway: await source.name() };
  const isNew = await claim(folder);
  try {
    return await fill(source, folder, head, options);
  } catch (error) {
    await undo(folder, isNew).catch(() => {});
    if (options.signal?.aborted)
      throw new McvError('failed', 'the export was interrupted, and is removed');
    if (error instanceof McvError) throw error;
    throw new McvError('failed', `cannot export to ${folder}: ${causeOf(error)}`);
  }
}
