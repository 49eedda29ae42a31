import { rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { flag, section } from '../../config/fields.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { packageFile } from '../../runtime/package-file.js';
import { size } from '../../runtime/units.js';
import { checkDisk } from '../disk.js';
import type { Gateway } from '../gateway.js';
import { filterKeys } from '../incident/selection.js';
import { type IncidentFilter, fixedFilter } from '../incident/times.js';
import { type Exchange, queryOf } from './exchange.js';
import { sendOutput } from './program-output.js';
import { recordings } from './recordings-routes.js';

/** For the log in all its forms, and so that the recorder does not delete footage to make room. */
const SPARE_BYTES = 256 * 1024 * 1024;
/** Proofs, indexes and the silence that fills holes. */
const GROWTH = 1.1;
/** A client that takes nothing for this long would keep everyone else from exporting. */
const STALLED_MS = 300_000;

export interface ExportJob extends IncidentFilter {
  socket: string;
  folder: string;
  /** Of the folder in the ZIP. */
  name: string;
  audit: boolean;
}

const parameters = section({ ...filterKeys, audit: flag().default(false) });
const exporting = new WeakSet<Gateway>();

function nameFor(gateway: string, now: Date): string {
  const words =
    gateway
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .match(/[a-z\d]+/gi) ?? [];
  const time = now.toISOString().replace(/[-:]|\.\d+/g, '');
  return ['incident', words.join('-').slice(0, 40), time].filter(Boolean).join('-');
}

async function requireRoom(exchange: Exchange): Promise<void> {
  const stateFolder = dirname(exchange.gateway.exportFolder);
  const sizes = (await recordings(exchange)).map(({ bytes }) => bytes);
  // While a video is indexed, the disk holds it twice.
  const largest = sizes.reduce((most, bytes) => Math.max(most, bytes), 0);
  const needed = SPARE_BYTES + GROWTH * sizes.reduce((sum, bytes) => sum + bytes, largest);
  await checkDisk(stateFolder, needed).catch((error: unknown) => {
    throw new McvError(
      'failed',
      `this export needs ${size(needed)} free in ${stateFolder}: ${causeOf(error)}; export less, or run "mcv export" to another disk`,
    );
  });
}

/** Another process does the work, as a client of the control socket, so that no call waits for it. */
export async function exportZip(exchange: Exchange): Promise<void> {
  const { gateway, response } = exchange;
  const { socketPath: socket, exportFolder: folder } = gateway;
  const { audit, ...given } = queryOf(exchange, parameters);
  const now = new Date();
  const filter = fixedFilter(given, now.getTime());
  if (!socket) throw new McvError('failed', 'an export needs the control socket');
  if (exporting.has(gateway))
    throw new McvError('refused', 'another export is being downloaded; wait until it has ended');
  const name = nameFor(gateway.config.user.name, now);
  const job: ExportJob = { ...filter, socket, folder, name, audit };
  const tidy = (): Promise<void> => rm(folder, { recursive: true, force: true });
  exporting.add(gateway);
  try {
    await tidy();
    await requireRoom(exchange);
    response.setTimeout(STALLED_MS, () => response.writableNeedDrain && response.destroy());
    await sendOutput(response, {
      task: 'the export',
      path: process.execPath,
      args: [packageFile('dist/src/cli/export-zip.js'), JSON.stringify(job)],
      headers: {
        'content-type': 'application/zip',
        'content-disposition': `attachment; filename="${name}.zip"`,
      },
    });
  } finally {
    await tidy().finally(() => exporting.delete(gateway));
  }
  // Only now, so that a client who has it all can ask for another at once.
  response.end();
}
