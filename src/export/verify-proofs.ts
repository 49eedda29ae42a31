/** Checks that the recordings of an export are their senders', whoever signed its manifest. */
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { TICKS_PER_MS } from '../codec/frame.js';
import { attempt, causeOf } from '../runtime/errors.js';
import type { ExportSigner } from '../security/manifest.js';
import type { Verifier } from '../security/primitives.js';
import { type SignedRuns, ticksOf } from '../wire/proof-file.js';
import { isOfTheDisk } from './copy-recording.js';
import { DESCRIPTIONS, type Proven, isIncomplete } from './description.js';
import type { Difference, ListedFile } from './manifest.js';
import { checkRecording } from './proofs.js';
import { type Judged, type Sender, sendersOf } from './senders.js';

/** Several times those of the fullest archive. */
const MAX_DESCRIPTIONS_BYTES = 256 * 1024 * 1024;
const FOOTAGE = /^(video|voice|proofs)\//;

// It leaves out `proven`, which is what the exporter says that it found.
const describedSchema = z.object({
  ...{ path: z.string(), user: z.string(), name: z.string(), kind: z.enum(['video', 'voice']) },
  durationMs: z.number().nonnegative().nullable(),
  own: z.boolean().optional(),
  stream: z.string().nullable().optional(),
  audience: z.string().optional(),
  isProtected: z.boolean().optional(),
  startTicks: z.int().optional(),
  proofs: z.string().optional(),
  complete: z.boolean().nullish(),
  holes: z.array(z.unknown()).default([]),
});
const descriptionsSchema = z.object({
  recordings: z.array(describedSchema),
  cautions: z.array(z.string()).default([]),
});

type Described = z.output<typeof describedSchema>;

export function readDescriptions(bytes: Buffer): z.output<typeof descriptionsSchema> | undefined {
  return attempt(() => descriptionsSchema.parse(JSON.parse(bytes.toString())));
}

export interface CheckedFolder {
  folder: string;
  signer: ExportSigner;
  authority: Verifier | undefined;
  files: ListedFile[];
  /** Where each file is that was found as it is listed. No other is opened. */
  intact: Map<string, string>;
}

/** Rejects with what contradicts the proofs. */
async function provenOf(
  { stream, audience, startTicks, ...recording }: Described,
  paths: { media: string; proofs: string },
  authority: Verifier | undefined,
): Promise<Proven> {
  if (!authority) throw new Error('its proofs are of no team');
  if (
    !stream ||
    !/^[0-9a-f]{16}$/.test(stream) ||
    audience === undefined ||
    startTicks === undefined
  )
    throw new Error('its description does not say what its proofs are of');
  const onFailing = (one: SignedRuns): never => {
    const seconds = Math.max(0, ticksOf(one) - startTicks) / TICKS_PER_MS / 1000;
    const what = one.kind === 'audio' ? 'sound' : one.kind;
    throw new Error(`its ${what} at ${seconds.toFixed(1)} s is not what ${recording.name} signed`);
  };
  return checkRecording({ ...recording, stream, audience, startTicks }, paths, authority, {
    onFailing,
  });
}

export async function verifyProofs({
  folder,
  signer,
  authority,
  files,
  intact,
}: CheckedFolder): Promise<{ senders: Sender[]; differences: Difference[]; cautions?: string[] }> {
  const listed = new Map(files.map(({ path, bytes }) => [path, bytes]));
  const placeOf = (path = ''): string | undefined =>
    intact.has(path) ? join(folder, intact.get(path)!) : undefined;
  const place = placeOf(DESCRIPTIONS);
  if (!place && listed.has(DESCRIPTIONS)) return { senders: [], differences: [] };
  const isReadable = place && listed.get(DESCRIPTIONS)! <= MAX_DESCRIPTIONS_BYTES;
  const described = isReadable ? readDescriptions(await readFile(place)) : undefined;
  if (!described) {
    const detail = 'it does not describe recordings';
    return { senders: [], differences: [{ path: DESCRIPTIONS, kind: 'unreadable', detail }] };
  }
  const { recordings, cautions } = described;
  const [judged, differences] = [[] as Judged[], [] as Difference[]];
  const undescribed = new Set([...listed.keys()].filter((path) => FOOTAGE.test(path)));
  for (const recording of recordings) {
    const { path } = recording;
    for (const one of [path, recording.proofs])
      if (one !== undefined && !undescribed.delete(one))
        differences.push({
          path: one,
          kind: 'removed',
          detail: 'it is described, but has no file of its own',
        });
    const [media, proofs] = [placeOf(path), placeOf(recording.proofs)];
    const onFault = (error: unknown): undefined =>
      void differences.push({
        path,
        kind: isOfTheDisk(error) ? 'unreadable' : 'forged',
        detail: causeOf(error),
      });
    const proven =
      media && proofs
        ? await provenOf(recording, { media, proofs }, authority).catch(onFault)
        : undefined;
    judged.push({ ...recording, own: recording.own && media !== undefined, proven });
  }
  for (const path of undescribed)
    differences.push({ path, kind: 'added', detail: `${DESCRIPTIONS} does not say whose it is` });
  const incomplete = recordings.filter(isIncomplete).length;
  if (incomplete > 0)
    cautions.unshift(`Incomplete recordings: ${incomplete}. The page shows where.`);
  return { senders: sendersOf(judged, signer), differences, cautions };
}
