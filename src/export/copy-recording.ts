import { open, readFile, rename, rm, stat } from 'node:fs/promises';
import { OPUS_SAMPLE_RATE } from '../codec/opus.js';
import type { ListedRecording } from '../daemon/api/recordings-routes.js';
import { cutToWholeFragments, cutToWholePages } from '../daemon/recordings/folder.js';
import { pagesOf } from '../io/containers/ogg.js';
import { causeOf, errorCode } from '../runtime/errors.js';
import type { ExportedRecording } from './description.js';
import { type Indexed, writeIndexed } from './indexed-mp4.js';

const GRANULE_AT = 6;

type Found = Pick<ExportedRecording, 'complete' | 'durationMs' | 'holes' | 'damage'>;

async function measureTalk(path: string): Promise<Indexed> {
  const file = await readFile(path);
  let [end, samples] = [0, 0];
  for (const { start, bytes } of pagesOf(file))
    [end, samples] = [start + bytes.length, Number(bytes.readBigInt64LE(GRANULE_AT))];
  if (end < file.length || samples <= 0) throw new Error('it is cut short or damaged');
  return { durationMs: Math.round((1000 * samples) / OPUS_SAMPLE_RATE), holes: [] };
}

export const isOfTheDisk = (error: unknown): boolean => /^E[A-Z]+$/.test(errorCode(error) ?? '');

/** Resolves with the number of bytes. */
export async function save(chunks: AsyncIterable<Uint8Array>, path: string): Promise<number> {
  const file = await open(path, 'w');
  try {
    for await (const chunk of chunks) await file.writeFile(chunk);
    return (await file.stat()).size;
  } finally {
    await file.close();
  }
}

/**
 * Makes the downloaded `draft` into the file at `path`, and says what the copy really holds.
 * Undefined if it has nothing to play yet.
 */
export async function finishCopy(
  { kind, reason, complete }: ListedRecording,
  draft: string,
  path: string,
  signal?: AbortSignal,
): Promise<(Found & { bytes: number }) | undefined> {
  const isRunning = reason === null;
  const cut = kind === 'voice' ? cutToWholePages : cutToWholeFragments;
  if (isRunning && (await cut(draft)) === 0) return void (await rm(draft));
  let found: Found;
  try {
    const measured = await (kind === 'voice'
      ? measureTalk(draft)
      : writeIndexed(draft, path, signal));
    found = { ...measured, complete: isRunning ? false : complete };
  } catch (error) {
    if (signal?.aborted || isOfTheDisk(error)) throw error;
    // It is evidence all the same, and a player may get more out of it than we can.
    found = { complete: false, durationMs: null, holes: [], damage: causeOf(error) };
  }
  await (kind === 'voice' || found.damage !== undefined ? rename(draft, path) : rm(draft));
  return { ...found, bytes: (await stat(path)).size };
}
