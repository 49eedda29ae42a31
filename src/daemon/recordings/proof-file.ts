import { ProofWriter } from '../../wire/proof-file.js';
import type { Archive, Recording } from './archive.js';
import { reachOf, streamKey } from './holdings.js';
import { RUN_REACH_TICKS } from './proof-store.js';
import { nameOf } from './shelf.js';

/** One file of all the proofs that may be of that recording, in the order of their times. */
export async function* proofFileOf(archive: Archive, recording: Recording): AsyncGenerator<Buffer> {
  const key = streamKey(recording.user, recording.audience!, recording.stream!);
  const parts = archive.holdings.of(key).parts.filter((part) => nameOf(part) === recording.file);
  const to = reachOf(parts) + RUN_REACH_TICKS;
  const writer = new ProofWriter();
  yield writer.write([]);
  for await (const some of archive.proofs.within(key, [recording.startTicks!, to]))
    yield writer.write(some);
}
