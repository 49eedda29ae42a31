/** The JSON file beside each recording. */
import { rename, rm, writeFile } from 'node:fs/promises';
import { z } from 'zod';
import { URGENCIES } from '../../protocol/messages.js';

export const FORMATS = {
  video: { extension: 'mp4', contentType: 'video/mp4' },
  voice: { extension: 'ogg', contentType: 'audio/ogg' },
};

export type RecordingKind = keyof typeof FORMATS;

// Loose, so that what a later release wrote is kept when this one writes.
export const infoSchema = z.looseObject({
  version: z.literal(1),
  /** Absent for video. */
  kind: z.enum(['video', 'voice']).optional(),
  user: z.string(),
  name: z.string(),
  /** Null for a private call. */
  group: z.string().nullable(),
  callType: z.string(),
  /** The highest that the call or the transmitter had. It decides what is deleted last. */
  urgency: z.enum(URGENCIES),
  startedAt: z.string(),
  /** Counts the files of one stream, from 1. */
  part: z.int(),
  endedAt: z.string().nullable(),
  /** Null while it is being written. */
  reason: z.string().nullable(),
});

export type RecordingInfo = z.output<typeof infoSchema>;

export const kindOf = ({ kind }: RecordingInfo): RecordingKind => kind ?? 'video';

/** After a power loss the file is the old one or the new, never a part. */
export async function writeInfo(path: string, info: RecordingInfo): Promise<void> {
  const draft = `${path}.new`;
  try {
    await writeFile(draft, `${JSON.stringify(info, null, 2)}\n`, { mode: 0o640, flush: true });
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
}

const MAX_LABEL_CHARACTERS = 20;

/** Names come from the air, so only their letters and digits reach a file's name. */
function label(name: string): string {
  const plain = name.replace(/[^\p{L}\p{M}\p{N}]+/gu, '-').replace(/^-|-$/g, '');
  return [...plain].slice(0, MAX_LABEL_CHARACTERS).join('') || 'unnamed';
}

/** The number orders recordings, since a gateway's clock may not. */
export function stemOf(number: number, { startedAt, group, name }: RecordingInfo): string {
  const time = startedAt.replace(/[-:]|\.\d+/g, '');
  return [String(number).padStart(6, '0'), time, label(group ?? 'private'), label(name)].join('_');
}

export const INFO_FILE = /^(\d{6,}_[^_]+_[^_]+_[^_]+)\.json$/;
