/** Gives an exported recording those of the gateway's proofs that hold for the copy, and no others. */
import { mkdir, open, rm } from 'node:fs/promises';
import { join, parse } from 'node:path';
import type { ListedRecording } from '../daemon/api/recordings-routes.js';
import { fragmentsOf } from '../io/containers/mp4-fragments.js';
import type { Verifier } from '../security/primitives.js';
import { ProofWriter, type SignedRuns } from '../wire/proof-file.js';
import { isOfTheDisk, save } from './copy-recording.js';
import type { ExportedRecording } from './description.js';
import { type Signable, checkRecording } from './proofs.js';
import type { Source } from './source.js';

export const PROOFS = 'proofs';
export const PROOFS_DRAFT = 'proofs.part';
const PROOFS_AT_ONCE = 512;

export interface FetchedProofs {
  of: Signable;
  authority: Verifier;
}

const proofsPathOf = (path: string): string => `${PROOFS}/${parse(path).name}.proofs`;

/** A join may have given it an earlier start since it was listed. */
async function startOf(draft: string): Promise<number | undefined> {
  const file = await open(draft);
  let start: number | undefined;
  await fragmentsOf(file, 0, (ticks) => (start = ticks))
    .next()
    .catch(() => {})
    .finally(() => file.close());
  return start;
}

/** Call it once the recording is in `draft`, so that the proofs reach at least as far. */
export async function fetchProofs(
  source: Source,
  listed: ListedRecording,
  folder: string,
  draft: string,
): Promise<FetchedProofs | undefined> {
  const { stream, audience, isProtected, own, kind, file } = listed;
  if (!stream || audience === undefined || !isProtected || own) return undefined;
  const given = await source.proofs(file);
  if (!given) return undefined;
  await save(given.chunks, join(folder, PROOFS_DRAFT));
  const startTicks = (kind === 'video' ? await startOf(draft) : undefined) ?? listed.startTicks!;
  return { of: { ...listed, stream, audience, startTicks }, authority: given.authority };
}

export async function keepProofs(
  { of, authority }: FetchedProofs,
  folder: string,
  path: string,
  signal?: AbortSignal,
): Promise<Pick<ExportedRecording, 'proofs' | 'proven' | 'startTicks'>> {
  const proofs = proofsPathOf(path);
  const paths = { media: join(folder, path), proofs: join(folder, PROOFS_DRAFT) };
  await mkdir(join(folder, PROOFS), { recursive: true });
  const [file, writer] = [await open(join(folder, proofs), 'w'), new ProofWriter()];
  const waiting: SignedRuns[] = [];
  let count = 0;
  const onHolding = async (all: SignedRuns[]): Promise<void> => {
    count += all.length;
    for (const one of all)
      if (waiting.push(one) === PROOFS_AT_ONCE)
        await file.writeFile(writer.write(waiting.splice(0)));
  };
  try {
    const proven = await checkRecording(of, paths, authority, { onHolding, signal });
    await file.writeFile(writer.write(waiting));
    if (count > 0) return { proofs, proven, startTicks: of.startTicks };
  } catch (error) {
    // A recording that cannot be checked is evidence all the same.
    if (signal?.aborted || isOfTheDisk(error)) throw error;
  } finally {
    await file.close();
  }
  await rm(join(folder, proofs));
  return {};
}
