/** Reads a folder of recordings, and mends those that were being written. */
import { readFile, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { errorCode } from '../../runtime/errors.js';
import type { KeyframeIndex } from './groups.js';
import { FORMATS, type RecordingInfo, infoSchema, kindOf, writeInfo } from './info.js';
import type { OpenVideo } from './open-video.js';
import { recover } from './recovery.js';

export const FILES_AT_ONCE = 16;

export interface RecordingFile {
  stem: string;
  info: RecordingInfo;
  bytes: number;
  /** Until it is finished and in the folder. */
  video?: OpenVideo;
  /** Its JSON file is behind. */
  isUnsaved?: boolean;
  /** It was moved away by hand, and only its description is here. */
  isAway?: boolean;
  /** A copy that is being made must not cost these their room. */
  spares?: RecordingFile[];
  /** When it began, by a clock that never steps. Only for one of this run. */
  startedMs?: number;
  index?: KeyframeIndex;
}

export const nameOf = ({ stem, info }: RecordingFile): string =>
  `${stem}.${FORMATS[kindOf(info)].extension}`;

export const pathsOf = (folder: string, entry: RecordingFile): [media: string, info: string] => [
  join(folder, nameOf(entry)),
  join(folder, `${entry.stem}.json`),
];

export async function removeFiles(folder: string, entry: RecordingFile): Promise<undefined> {
  for (const path of pathsOf(folder, entry)) await rm(path, { force: true });
}

async function readOne(folder: string, stem: string): Promise<RecordingFile | undefined> {
  const info = infoSchema.parse(JSON.parse(await readFile(join(folder, `${stem}.json`), 'utf8')));
  const entry: RecordingFile = { stem, info, bytes: 0 };
  const [path, infoPath] = pathsOf(folder, entry);
  const media = await stat(path).catch(() => undefined);
  if (info.footage?.role === 'draft' || (!media && info.reason === null))
    return removeFiles(folder, entry);
  if (!media) return { ...entry, isAway: true };
  entry.bytes = media.size;
  if (info.reason !== null) return entry;
  Object.assign(info, { endedAt: media.mtime.toISOString(), reason: 'interrupted' });
  // One that cannot be mended still counts.
  entry.bytes = await recover(path, info).catch(() => media.size);
  if (entry.bytes === 0) return removeFiles(folder, entry);
  await writeInfo(infoPath, info).catch(() => (entry.isUnsaved = true));
  return entry;
}

export async function readAll(
  folder: string,
  stems: string[],
  log: Logger,
): Promise<RecordingFile[]> {
  const entries: RecordingFile[] = [];
  const queue = stems.values();
  const work = async (): Promise<void> => {
    for (const stem of queue) {
      const entry = await readOne(folder, stem).catch((error: unknown) =>
        log.warn(
          `${stem}.json is left alone, and not counted: ${errorCode(error) ?? 'it cannot be read'}`,
        ),
      );
      if (entry) entries.push(entry);
    }
  };
  await Promise.all(Array.from({ length: FILES_AT_ONCE }, work));
  return entries;
}
