import type { ListedRecording } from '../daemon/api/recordings-routes.js';
import type { IncidentEntry } from '../daemon/incident/entry.js';
import type { IncidentFilter } from '../daemon/incident/times.js';
import type { SignedHead } from '../security/manifest.js';
import type { Verifier } from '../security/primitives.js';

/** What an export asks of a gateway. */
export interface Source {
  name(): Promise<string>;
  /** What the gateway knows that it lacks, in sentences. */
  cautions(filter: IncidentFilter): Promise<string[]>;
  /** Newest first. */
  recordings(filter: IncidentFilter): Promise<ListedRecording[]>;
  /** Undefined if the recording is gone. */
  download(file: string): Promise<AsyncIterable<Uint8Array> | undefined>;
  /** A file of proofs for that recording, and whose team they are of. Undefined if there can be none. */
  proofs(
    file: string,
  ): Promise<{ authority: Verifier; chunks: AsyncIterable<Uint8Array> } | undefined>;
  entries(filter: IncidentFilter & { audit?: boolean }): AsyncIterable<IncidentEntry>;
  sign(filter: IncidentFilter, filesSha256: string): Promise<SignedHead>;
}
