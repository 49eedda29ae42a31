/** The program behind `GET /v1/export`: it exports into a folder, and writes that to its output as a ZIP. */
import { pipeline } from 'node:stream/promises';
import type { ExportJob } from '../daemon/api/export-route.js';
import { zipOf } from '../export/zip.js';
import { causeOf } from '../runtime/errors.js';
import { exportIncident } from './export.js';

const { folder, name, ...options } = JSON.parse(process.argv[2]!) as ExportJob;
try {
  await exportIncident(folder, options);
  await pipeline(await zipOf(folder, name), process.stdout);
} catch (error) {
  console.error(causeOf(error));
  process.exitCode = 1;
}
