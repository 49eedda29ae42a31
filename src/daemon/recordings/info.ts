/** The JSON file beside each recording. */
import { rename, rm, writeFile } from 'node:fs/promises';
import { z } from 'zod';
import { CODEC_NAMES, URGENCIES } from '../../protocol/messages.js';

export const FORMATS = {
  video: { extension: 'mp4', contentType: 'video/mp4' },
  voice: { extension: 'ogg', contentType: 'audio/ogg' },
};

export type RecordingKind = keyof typeof FORMATS;

export const spansField = z.array(z.tuple([z.number(), z.number()]));

/** Where a file lies in its stream. Times are at 90 kHz from the stream's first frame. */
const footageSchema = z.object({
  stream: z.string().regex(/^[0-9a-f]{16}$/),
  /** The ID of its group or, in a private call, of the user who was sent it. */
  audience: z.string(),
  isProtected: z.boolean(),
  tags: z.array(z.string()),
  codec: z.enum(CODEC_NAMES).optional(),
  hasAudio: z.boolean(),
  startTicks: z.number(),
  /** Where it has any frames, and where it is known to have them all. */
  held: spansField,
  whole: spansField,
  /** Where the stream ends, once that is known. */
  endTicks: z.number().optional(),
  /** Where it ends by the word of a member that is not its sender, which nothing proves. */
  saidEndTicks: z.number().optional(),
  /** Neither is listed. A patch was fetched and waits to be joined. A draft is a join in the making. */
  role: z.enum(['patch', 'draft']).optional(),
});

export type Footage = z.output<typeof footageSchema>;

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
  /** It is this gateway's own video or talk. */
  own: z.boolean().optional(),
  /** Absent if its sender gave no marks. */
  footage: footageSchema.loose().optional(),
});

export type RecordingInfo = z.output<typeof infoSchema>;

export const kindOf = ({ kind }: RecordingInfo): RecordingKind => kind ?? 'video';

/** After a power loss the file is the old one or the new, never a part. */
export async function writeInfo(path: string, info: object, indent = 2): Promise<void> {
  const draft = `${path}.new`;
  try {
    await writeFile(draft, `${JSON.stringify(info, null, indent)}\n`, { mode: 0o640, flush: true });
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
