import type { IncomingMessage } from 'node:http';
import type { ListedRecording } from '../daemon/api/recordings-routes.js';
import { socketToCall } from '../daemon/api/socket-path.js';
import type { GatewayStatus } from '../daemon/gateway.js';
import type { IncidentEntry } from '../daemon/incident/entry.js';
import type { IncidentFilter } from '../daemon/incident/times.js';
import { cautionsOf } from '../export/cautions.js';
import type { ExportSummary } from '../export/export.js';
import type { CopyOptions } from '../export/recordings.js';
import type { Source } from '../export/source.js';
import type { PeerStatus } from '../peer/status.js';
import { McvError } from '../runtime/errors.js';
import type { SignedHead } from '../security/manifest.js';
import { verifierOf } from '../security/primitives.js';
import { Client, chunksOf, jsonLinesOf } from './client.js';

export interface ExportOptions extends IncidentFilter, CopyOptions {
  /** The daemon's control socket. By default it is found as the `mcv` command finds it. */
  socket?: string;
}

function sourceAt(client: Client): Source {
  const unlessGone = (route: string, file: string): Promise<IncomingMessage | undefined> =>
    client.stream('GET', route, { file }).catch((error: unknown) => {
      if (error instanceof McvError && error.kind === 'invalid') return undefined;
      throw error;
    });
  return {
    name: async () => (await client.get<PeerStatus>('status')).name,
    cautions: async (filter) => cautionsOf(await client.get<GatewayStatus>('status'), filter),
    recordings: (filter) => client.get<ListedRecording[]>('recordings', { ...filter }),
    async download(file) {
      const response = await unlessGone('recording', file);
      return response && chunksOf(response);
    },
    async proofs(file) {
      const response = await unlessGone('proofs', file);
      if (!response) return undefined;
      const authority = verifierOf(Buffer.from(String(response.headers['mcv-authority']), 'hex'));
      return { authority, chunks: chunksOf(response) };
    },
    async *entries(filter) {
      yield* jsonLinesOf<IncidentEntry>(await client.stream('GET', 'incident', { ...filter }));
    },
    sign: (filter, filesSha256) => client.post<SignedHead>('sign', { ...filter, filesSha256 }),
  };
}

/** Writes what a running daemon holds into a folder that is new or empty. */
export async function exportIncident(
  folder: string,
  options: ExportOptions = {},
): Promise<ExportSummary> {
  const { writeExport } = await import('../export/export.js');
  return writeExport(sourceAt(new Client(socketToCall(options.socket))), folder, options, options);
}
